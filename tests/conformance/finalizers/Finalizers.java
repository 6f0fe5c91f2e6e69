import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.LockSupport;
import java.util.zip.Deflater;

public class Finalizers {
    static final Set<String> THREADS = ConcurrentHashMap.newKeySet();
    static volatile boolean raises;

    @Override
    @SuppressWarnings({"deprecation", "removal"})
    protected void finalize() {
        THREADS.add(Thread.currentThread().getName());
        if (raises) {
            throw new IllegalStateException("in a finalizer");
        }
    }

    public static void main(String[] args) {
        raises = args[0].equals("raise");
        Thread waiter = new Thread(LockSupport::park);
        waiter.setDaemon(true);
        waiter.start();
        for (int i = Integer.parseInt(args[1]) * 4; i > 0; i--) {
            new Finalizers();
            Deflater deflater = new Deflater();
            deflater.finish();
            deflater.deflate(new byte[16]);
        }
        System.out.println(THREADS.equals(Set.of("Finalizer")) ? "ok" : "finalizers ran on " + THREADS);
    }
}
