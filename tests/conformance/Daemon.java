import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.zip.Deflater;

/** A service for jsvc. It makes garbage, prints what the kernel says of its process, and waits to be stopped. */
public class Daemon {
    private int mib;

    public void init(String[] args) {
        mib = Integer.parseInt(args[0]);
    }

    public void start() throws IOException {
        for (int i = mib * 4; i > 0; i--) {
            Deflater deflater = new Deflater();
            deflater.finish();
            deflater.deflate(new byte[16]);
        }
        System.out.println(Files.readString(Path.of("/proc/self/status")));
    }

    public void stop() {
        System.out.println("stopped");
    }

    public void destroy() {
        System.out.println("destroyed");
    }
}
