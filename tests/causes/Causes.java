import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.zip.Deflater;

/** Does each named thing so many times, all in turns. usage: Causes NAME=COUNT... */
public class Causes {
    record Row(long[] cells) { }

    static final List<Object> KEPT = new ArrayList<>();
    static final byte[] TEXT = new byte[1 << 17];
    static Object dropped;

    static Deflater stream() {
        var deflater = new Deflater(1);
        deflater.setInput(TEXT);
        deflater.deflate(new byte[1024]);
        return deflater;
    }

    static void rows(boolean keep) {
        for (int i = 0; i < 1000; i++) {
            dropped = new Row(new long[128]);
            if (keep) {
                KEPT.add(dropped);
            }
        }
    }

    static int countIn(String word) {
        return Integer.parseInt(word.split("=")[1]);
    }

    public static void main(String[] words) throws IOException {
        Map<String, Runnable> actions = Map.of(
            "leak", () -> KEPT.add(stream()),
            "buffers", () -> KEPT.add(ByteBuffer.allocateDirect(1 << 20)),
            "garbage", Causes::stream,
            "freed", () -> stream().end(),
            "objects", () -> rows(true),
            "churn", () -> rows(false),
            "stay", () -> { });
        long steps = Arrays.stream(words).mapToInt(Causes::countIn).max().orElse(0);
        for (long step = 0; step < steps; step++) {
            for (String word : words) {
                if (step * countIn(word) % steps < countIn(word)) {
                    actions.get(word.split("=")[0]).run();
                }
            }
        }
        if (List.of(words).contains("stay=1")) {
            System.out.println();
            System.in.read();
        }
    }
}
