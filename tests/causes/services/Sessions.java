import java.math.BigDecimal;
import java.time.ZonedDateTime;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;

/** Sessions go into a static map, and never expire. */
public class Sessions {
    static final Map<String, Map<String, Object>> OPEN = new ConcurrentHashMap<>();

    public static void main(String[] args) throws InterruptedException {
        for (int number = 0; number < 600_000; number++) {
            OPEN.put(new UUID(number, number).toString(),
                Map.of("since", ZonedDateTime.now(), "total", BigDecimal.valueOf(number, 2), "token", new byte[96]));
            if (number % 1000 == 0) {
                Thread.sleep(8);
            }
        }
    }
}
