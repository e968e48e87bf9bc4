package blindsieve;

import java.io.Serializable;
import java.util.Map;
import org.apache.kafka.common.header.Headers;
import org.apache.kafka.common.serialization.Deserializer;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serializer;

/**
 * Opens with {@code blindsieve.token} and seals with {@code blindsieve.key}; give it either or both.
 *
 * <p>It is for the topics at the two ends of a topology. In a store or a repartition topic it fails at once.
 */
public final class RowSerde implements Serde<Map<String, ?>>, Serializable {
    private static final long serialVersionUID = 1;

    private final RowSerializer serializer = new RowSerializer();
    private final RowDeserializer deserializer = new RowDeserializer();

    /** One that is yet to be configured. */
    public RowSerde() {}

    @Override
    public void configure(Map<String, ?> settings, boolean isKey) {
        Settings given = new Settings(settings);
        if (given.has("token")) {
            deserializer.configure(settings, isKey);
        }
        if (given.has("key") || !given.has("token")) {
            serializer.configure(settings, isKey);
        }
    }

    @Override
    public Serializer<Map<String, ?>> serializer() {
        return serializer;
    }

    @Override
    public Deserializer<Map<String, ?>> deserializer() {
        return new Deserializer<>() {
            @Override
            public Map<String, ?> deserialize(String topic, byte[] value) {
                return deserializer.deserialize(topic, value);
            }

            @Override
            public Map<String, ?> deserialize(String topic, Headers headers, byte[] value) {
                return deserializer.deserialize(topic, headers, value);
            }
        };
    }

    @Override
    public void close() {
        serializer.close();
        deserializer.close();
    }
}
