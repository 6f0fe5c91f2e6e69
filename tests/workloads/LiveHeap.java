import java.util.HashMap;

/** Control: a large live heap and ordinary garbage. usage: LiveHeap.java ENTRIES */
public class LiveHeap {
    public static void main(String[] args) {
        int entries = Integer.parseInt(args[0]);
        HashMap<Integer, String> live = new HashMap<>();
        for (int i = 0; i < entries; i++) {
            live.put(i, "row " + i);
        }
        long total = 0;
        for (int i = 0; i < entries * 10; i++) {
            total += (live.get(i % entries) + i).hashCode();
        }
        System.out.println(total);
    }
}
