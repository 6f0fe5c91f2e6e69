import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.management.ManagementFactory;
import java.lang.ref.Cleaner;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.zip.Deflater;

/**
 * Makes 256 KiB of native memory for each request, beside a live heap, and prints the threads that ran
 * its cleaners. usage: Service.java MODE REQUESTS LIVE_MIB
 *
 * <p>"kept" keeps that memory, and any other mode drops it. "rush" never waits. "explicit" calls System.gc()
 * as soon as G1's timer is set, and "retune" sets that timer itself then. Both print its last value.
 * "meanwhile" calls System.gc() as soon as that would be concurrent, and then makes no more requests.
 */
public class Service {
    private static final String TIMER = "G1PeriodicGCInterval";
    static Object[] live;
    static final List<Deflater> kept = new ArrayList<>();

    private static boolean seesConcurrentCalls(HotSpotDiagnosticMXBean flags) {
        for (long start = System.nanoTime(); System.nanoTime() - start < 1_000_000;) {
            if (flags.getVMOption("ExplicitGCInvokesConcurrent").getValue().equals("true")) {
                return true;
            }
        }
        return false;
    }

    public static void main(String[] args) throws InterruptedException {
        String mode = args[0];
        HotSpotDiagnosticMXBean flags = ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class);
        Set<String> cleaningThreads = ConcurrentHashMap.newKeySet();
        Cleaner cleaner = Cleaner.create(task -> new Thread(task, "cleaner"));
        live = new Object[Integer.parseInt(args[2]) << 14];
        Arrays.setAll(live, i -> new long[6]);
        boolean waitsForTimer = mode.equals("explicit") || mode.equals("retune");
        for (int i = Integer.parseInt(args[1]); i > 0; i--) {
            Deflater deflater = new Deflater();
            deflater.finish();
            deflater.deflate(new byte[16]);
            cleaner.register(deflater, () -> cleaningThreads.add(Thread.currentThread().getName()));
            if (mode.equals("kept")) {
                kept.add(deflater);
            }
            if (waitsForTimer && !flags.getVMOption(TIMER).getValue().equals("0")) {
                waitsForTimer = false;
                if (mode.equals("explicit")) {
                    System.gc();
                } else {
                    flags.setVMOption(TIMER, "77000");
                }
            }
            if (mode.equals("meanwhile")) {
                if (seesConcurrentCalls(flags)) {
                    System.gc();
                    break;
                }
            } else if (!mode.equals("rush")) {
                Thread.sleep(2);
            }
        }
        for (int i = 0; i < 3000 && flags.getVMOption(TIMER).getValue().equals("10"); i++) {
            Thread.sleep(10); // The last request is still being served.
        }
        System.out.println(cleaningThreads + " " + flags.getVMOption(TIMER).getValue());
    }
}
