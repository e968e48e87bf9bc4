import blindsieve.Row;
import blindsieve.RowDeserializer;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.serialization.VoidDeserializer;

class Subscribe {
    public static void main(String[] arguments) {
        var consumer = new KafkaConsumer<Void, Row>(Map.<String, Object>of(
                "bootstrap.servers", System.getenv("BROKERS"), "blindsieve.token", "alice.mtoken",
                "blindsieve.owner.key", "stream.pub",
                "group.id", "alice-java", "auto.offset.reset", "earliest", "isolation.level", "read_committed",
                "key.deserializer", VoidDeserializer.class, "value.deserializer", RowDeserializer.class));
        consumer.subscribe(List.of("visits.to.alice"));
        while (true) {
            consumer.poll(Duration.ofSeconds(1)).forEach(record -> System.out.println(record.value()));
        }
    }
}
