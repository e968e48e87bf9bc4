import static org.junit.jupiter.api.Assertions.assertEquals;

import blindsieve.BlindsieveException;
import blindsieve.Json;
import blindsieve.RowSerde;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import java.time.Instant;
import java.time.LocalDate;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.errors.RecordDeserializationException;
import org.apache.kafka.common.serialization.VoidDeserializer;
import org.apache.kafka.common.serialization.VoidSerializer;

/** {@code EveryType seal ID}, or {@code open COUNT}, which starts with an outdated token. */
public final class EveryType {
    private EveryType() {}

    static Map<String, Object> row(long id) {
        Map<String, Object> row = new HashMap<>(Map.of(
                "price", new BigDecimal("-12345678901234567890.05"),
                "fever", false,
                "born", LocalDate.of(1969, 12, 31),
                "seen", Instant.parse("9999-12-31T23:59:59.000001Z"),
                "extra", new Json("{\"\u00e9\ud83d\ude00\":[0.1,null]}")));
        row.replaceAll((column, value) -> id % 2 == 0 ? value : null);
        row.putAll(Map.of("ward", "icu", "id", id));
        return row;
    }

    public static void main(String[] arguments) throws Exception {
        try (RowSerde serde = new RowSerde()) {
            serde.configure(Map.of("blindsieve.key", "owner/stream.pub", "blindsieve.token", "java.mtoken"), false);
            if (arguments[0].equals("seal")) {
                seal(serde, Long.parseLong(arguments[1]));
            } else {
                open(serde, Integer.parseInt(arguments[1]));
            }
        }
    }

    private static void seal(RowSerde serde, long first) throws Exception {
        Map<String, Object> settings = Map.of("bootstrap.servers", System.getenv("BROKERS"));
        try (var producer = new KafkaProducer<>(settings, new VoidSerializer(), serde.serializer())) {
            for (long id : List.of(first, first + 1)) {
                producer.send(new ProducerRecord<>("every-type.sealed", row(id))).get();
            }
        }
    }

    private static void open(RowSerde serde, int count) throws Exception {
        Map<String, Object> settings = Map.of("bootstrap.servers", System.getenv("BROKERS"), "group.id", "java",
                "auto.offset.reset", "earliest", "isolation.level", "read_committed");
        List<Object> ids = new ArrayList<>();
        try (var consumer = new KafkaConsumer<>(settings, new VoidDeserializer(), serde.deserializer())) {
            consumer.subscribe(List.of("every-type.to.alice"));
            while (ids.size() < count) {
                try {
                    for (var record : consumer.poll(Duration.ofSeconds(1))) {
                        ids.add(record.value().get("id"));
                        assertEquals(row((Long) record.value().get("id")), record.value());
                    }
                } catch (RecordDeserializationException stopped) {
                    assertEquals(BlindsieveException.NeedsNewerToken.class, stopped.getCause().getClass());
                    System.out.println("waited after " + ids.size());
                    Path current = Path.of("owner/grants/alice.mtoken");
                    Files.copy(current, Path.of("java.mtoken"), StandardCopyOption.REPLACE_EXISTING);
                }
            }
        }
        System.out.println(ids);
    }
}
