import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.zip.GZIPOutputStream;

/** Compressed streams are finished and never closed, so their native state waits for a collection. */
public class Uploads {
    public static void main(String[] args) throws IOException, InterruptedException {
        byte[] line = "GET /index.html 200\n".repeat(40).getBytes();
        for (int number = 0; number < 12_000; number++) {
            GZIPOutputStream stream = new GZIPOutputStream(new ByteArrayOutputStream());
            stream.write(line);
            stream.finish();
            if (number % 10 == 0) {
                Thread.sleep(2);
            }
        }
    }
}
