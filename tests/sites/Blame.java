import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.Deflater;

/**
 * One line is at fault, beside one that allocates more and frees it at once.
 * usage: Blame.java leak|garbage|buffers ROUNDS
 */
public class Blame {
    static final List<ByteBuffer> KEPT = new ArrayList<>();

    static int leak() {
        KEPT.add(ByteBuffer.allocateDirect(256 << 10)); // At fault: leak.
        return KEPT.size();
    }

    static int garbage() {
        Deflater deflater = new Deflater(); // At fault: garbage.
        return deflater.getTotalIn();
    }

    static int buffers() {
        ByteBuffer buffer = ByteBuffer.allocateDirect(256 << 10); // At fault: buffers.
        return buffer.capacity();
    }

    public static void main(String[] args) {
        long total = 0;
        for (int round = Integer.parseInt(args[1]); round > 0; round--) {
            new Deflater().end();
            new Deflater().end();
            total += switch (args[0]) {
                case "leak" -> leak();
                case "garbage" -> garbage();
                default -> buffers();
            };
        }
        System.out.println(total);
    }
}
