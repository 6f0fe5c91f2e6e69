import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import java.util.zip.Deflater;

/**
 * Serves a request each millisecond beside a large live heap, and prints the longest gap between two and
 * the 99.9th percentile, in ms. Each request drops a deflater, or every fourth keeps one.
 * usage: Stalls.java garbage|kept REQUESTS LIVE_OBJECTS
 */
public class Stalls {
    static Object[] live;
    static final List<Deflater> kept = new ArrayList<>();

    public static void main(String[] args) {
        boolean garbage = args[0].equals("garbage");
        long[] gaps = new long[Integer.parseInt(args[1])];
        live = new Object[Integer.parseInt(args[2])];
        Arrays.setAll(live, i -> new long[6]);
        byte[] output = new byte[64];
        long start = System.nanoTime();
        long last = start;
        for (int i = 0; i < gaps.length; i++) {
            LockSupport.parkNanos(start + i * 1_000_000L - System.nanoTime());
            if (garbage || i % 4 == 0) {
                Deflater deflater = new Deflater();
                deflater.finish();
                deflater.deflate(output);
                if (!garbage) {
                    kept.add(deflater);
                }
            }
            long now = System.nanoTime();
            gaps[i] = now - last;
            last = now;
        }
        Arrays.sort(gaps);
        System.out.println(gaps[gaps.length - 1] / 1e6 + " " + gaps[gaps.length - 1 - gaps.length / 1000] / 1e6);
    }
}
