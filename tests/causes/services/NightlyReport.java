import java.time.LocalDate;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** One report groups many rows and drops them, and light work follows. */
public class NightlyReport {
    record Row(LocalDate day, String customer) { }

    static int report() {
        return IntStream.range(0, 3_000_000)
            .mapToObj(number -> new Row(LocalDate.ofEpochDay(number % 900), "customer " + number))
            .collect(Collectors.groupingBy(Row::day)).size();
    }

    public static void main(String[] args) throws InterruptedException {
        report();
        for (int number = 0; number < 100; number++) {
            LocalDate.ofEpochDay(number).toString();
            Thread.sleep(50);
        }
    }
}
