import blindsieve.RowSerializer;
import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.VoidSerializer;

class Produce {
    public static void main(String[] arguments) throws Exception {
        Map<String, Object> settings = Map.of(
                "bootstrap.servers", System.getenv("BROKERS"), "blindsieve.key", "stream.pub",
                "key.serializer", VoidSerializer.class, "value.serializer", RowSerializer.class);
        try (var producer = new KafkaProducer<Void, Map<String, ?>>(settings)) {
            var row = Map.of("id", 6, "name", "Finn", "ward", "icu", "fever", true);
            producer.send(new ProducerRecord<>("visits.sealed", row)).get();
        }
    }
}
