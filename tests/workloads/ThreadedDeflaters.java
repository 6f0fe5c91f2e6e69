import java.util.Random;
import java.util.concurrent.atomic.AtomicLong;
import java.util.zip.Deflater;

/** Several threads drop deflaters at once. usage: ThreadedDeflaters.java THREADS COUNT_PER_THREAD */
public class ThreadedDeflaters {
    public static void main(String[] args) throws InterruptedException {
        AtomicLong total = new AtomicLong();
        Thread[] threads = new Thread[Integer.parseInt(args[0])];
        for (int t = 0; t < threads.length; t++) {
            threads[t] = new Thread(() -> {
                byte[] input = new byte[256];
                byte[] output = new byte[1024];
                new Random(1).nextBytes(input);
                for (int i = Integer.parseInt(args[1]); i > 0; i--) {
                    Deflater deflater = new Deflater();
                    deflater.setInput(input);
                    deflater.finish();
                    total.addAndGet(deflater.deflate(output));
                }
            });
            threads[t].start();
        }
        for (Thread thread : threads) {
            thread.join();
        }
        System.out.println(total);
    }
}
