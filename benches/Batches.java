import static org.junit.jupiter.api.Assertions.assertEquals;

import blindsieve.Opener;
import blindsieve.Sealer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.consumer.ConsumerRecord;

/** {@code Batches time}: the seconds to seal and to open rows.csv. {@code memory}: resident MiB, twice. */
public final class Batches {
    private Batches() {}

    public static void main(String[] arguments) throws Exception {
        if (arguments[0].equals("time")) {
            time();
        } else {
            memory();
        }
    }

    private static void open(Opener opener, List<byte[]> values) {
        var records = values.stream().map(it -> new ConsumerRecord<byte[], byte[]>("t", 0, 0, null, it)).toList();
        opener.openMany(records).forEach(opened -> assertEquals(false, opened.row().isEmpty()));
    }

    private static void time() throws Exception {
        List<String[]> lines = Files.readAllLines(Path.of("rows.csv")).stream().map(it -> it.split(",")).toList();
        List<Map<String, String>> rows = new ArrayList<>();
        for (String[] fields : lines.subList(1, lines.size())) {
            Map<String, String> row = new HashMap<>();
            for (int at = 0; at < fields.length; at++) {
                row.put(lines.get(0)[at], fields[at]);
            }
            rows.add(row);
        }
        long start = System.nanoTime();
        List<byte[]> records = new Sealer(Path.of("owner/stream.pub")).sealMany(rows);
        long sealed = System.nanoTime();
        open(new Opener(Path.of("owner/grants/a.mtoken")), records);
        System.out.println((sealed - start) / 1e9 + " " + (System.nanoTime() - sealed) / 1e9);
    }

    private static void memory() throws Exception {
        Sealer sealer = new Sealer(Map.of("blindsieve.key", "small/stream.pub", "blindsieve.reuse.header", 100));
        Opener opener = new Opener(Path.of("small/grants/a.mtoken"));
        for (int call = 1; call <= 100_000; call++) {
            open(opener, sealer.sealMany(List.of(Map.of("id", call))));
            if (call == 10_000 || call == 100_000) {
                String status = Files.readString(Path.of("/proc/self/status"));
                System.out.println(Long.parseLong(status.split("VmRSS:\\s*")[1].split(" ")[0]) / 1024.0);
            }
        }
    }
}
