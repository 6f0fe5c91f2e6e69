import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Executors;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.function.IntSupplier;
import java.util.zip.Deflater;

/** What is hardest for a reader of HotSpot's frames. usage: Hard.java CASE */
public class Hard {
    static final int MIB = 1 << 20;
    static final Queue<Object> KEPT = new ConcurrentLinkedQueue<>();

    static ByteBuffer allocate(int bytes) {
        return ByteBuffer.allocateDirect(bytes); // At fault: hot.
    }

    /** The loop is compiled while it runs, with its callees inlined. */
    public static void hot() {
        for (int round = 0; round < 200_000; round++) {
            KEPT.add(allocate(600));
        }
    }

    public static void threads() throws InterruptedException {
        List<Thread> threads = new ArrayList<>();
        for (int count = 0; count < 32; count++) {
            threads.add(new Thread(Hard::deflate));
            threads.get(count).start();
        }
        for (Thread thread : threads) {
            System.gc();
            thread.join();
        }
    }

    static void deflate() {
        for (int round = 0; round < 15; round++) {
            KEPT.add(new Deflater()); // At fault: threads.
            Thread.yield();
        }
    }

    /** Virtual threads, where the JVM has them. */
    public static void tasks() throws ReflectiveOperationException, InterruptedException {
        ExecutorService pool = Runtime.version().feature() < 21 ? Executors.newFixedThreadPool(4)
            : (ExecutorService) Executors.class.getMethod("newVirtualThreadPerTaskExecutor").invoke(null);
        for (int count = 0; count < 20_000; count++) {
            pool.execute(() -> {
                Thread.yield();
                KEPT.add(ByteBuffer.allocateDirect(6000)); // At fault: tasks.
            });
        }
        pool.shutdown();
        pool.awaitTermination(1, TimeUnit.MINUTES);
    }

    public static void recursion() {
        Function<Integer, Object> nested = ByteBuffer::allocateDirect;
        for (int depth = 0; depth < 500; depth++) {
            nested = nested.andThen(Function.identity());
        }
        for (int round = 0; round < 100; round++) {
            KEPT.add(nested.apply(MIB)); // At fault: recursion.
        }
    }

    static int call(IntSupplier supplier) {
        return supplier.getAsInt() + 1;
    }

    /** Each new kind of supplier throws compiled code away. */
    public static void deoptimization() {
        IntFunction<IntSupplier> make = kind -> switch (kind) {
            case 0 -> () -> 0;
            case 1 -> () -> 1;
            case 2 -> () -> 2;
            default -> () -> 3;
        };
        for (int round = 0; round < 400_000; round++) {
            if (call(make.apply(round / 100_000)) > 0 && round % 100 == 0) {
                KEPT.add(ByteBuffer.allocateDirect(30_000)); // At fault: deoptimization.
            }
        }
    }

    public static void main(String[] args) throws ReflectiveOperationException {
        Hard.class.getMethod(args[0]).invoke(null);
        System.out.println("done");
    }
}
