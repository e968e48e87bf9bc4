package blindsieve;

import java.util.Map;
import org.apache.kafka.common.header.Headers;
import org.apache.kafka.common.serialization.Deserializer;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serializer;

/**
 * Opens with {@code blindsieve.token} and seals with {@code blindsieve.key}; give it either or both.
 *
 * <p>It is for the topics at the two ends of a topology. What it seals, it cannot open again from a store.
 */
public final class RowSerde implements Serde<Map<String, ?>> {
    private final RowSerializer serializer = new RowSerializer();
    private final RowDeserializer deserializer = new RowDeserializer();

    /** One that is yet to be configured. */
    public RowSerde() {}

    @Override
    public void configure(Map<String, ?> settings, boolean isKey) {
        Settings given = new Settings(settings);
        if (given.get("token") != null) {
            deserializer.configure(settings, isKey);
        }
        if (given.get("key") != null || given.get("token") == null) {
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
