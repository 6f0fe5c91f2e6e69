import java.util.ArrayList;
import java.util.List;
import java.util.zip.Inflater;

/** Threads that open and close small native streams, all at once. usage: ParallelStreams THREADS */
public class ParallelStreams {
    public static void main(String[] arguments) throws InterruptedException {
        int count = Integer.parseInt(arguments[0]);
        List<Thread> threads = new ArrayList<>();
        for (int i = 0; i < count; i++) {
            threads.add(new Thread(() -> {
                for (int stream = 0; stream < 4_000_000 / count; stream++) {
                    new Inflater().end();
                }
            }));
        }
        threads.forEach(Thread::start);
        for (Thread thread : threads) {
            thread.join();
        }
        System.out.println(count);
    }
}
