import java.lang.management.ManagementFactory;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.zip.Deflater;
import javax.management.NotificationEmitter;

public class Conformance {
    public static void main(String[] args) throws Exception {
        Semaphore notified = new Semaphore(0);
        if (args[0].equals("hooks")) {
            for (var bean : ManagementFactory.getGarbageCollectorMXBeans()) {
                ((NotificationEmitter) bean).addNotificationListener((n, h) -> notified.release(), null, null);
            }
        }
        for (int i = Integer.parseInt(args[1]) * 4; i > 0; i--) {
            Deflater deflater = new Deflater();
            deflater.finish();
            deflater.deflate(new byte[16]);
        }
        for (int i = 0; args[0].equals("own") && i < 10; i++) {
            Thread.sleep(30);
            System.gc();
        }
        if (args[0].equals("fork") && new ProcessBuilder("true").start().waitFor() != 0) {
            return;
        }
        if (args[0].equals("hooks") && !notified.tryAcquire(20, TimeUnit.SECONDS)) {
            return;
        }
        Runtime.getRuntime().addShutdownHook(new Thread() {
            @Override
            public void run() {
                System.out.println("ok");
            }
        });
    }
}
