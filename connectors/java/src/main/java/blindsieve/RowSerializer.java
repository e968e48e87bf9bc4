package blindsieve;

import java.util.Map;
import org.apache.kafka.common.serialization.Serializer;

/** Seals a producer's values. It takes the settings of {@link Sealer}. */
public final class RowSerializer implements Serializer<Map<String, ?>> {
    private volatile Sealer sealer;

    /** One that is yet to be configured. */
    public RowSerializer() {}

    /** It closes the sealer when it is closed. */
    public RowSerializer(Sealer sealer) {
        this.sealer = sealer;
    }

    @Override
    public void configure(Map<String, ?> settings, boolean isKey) {
        if (sealer == null) {
            sealer = new Sealer(settings);
        }
    }

    @Override
    public byte[] serialize(String topic, Map<String, ?> row) {
        if (sealer == null) {
            throw new BlindsieveException.Setup("the setting blindsieve.key is missing");
        }
        return row == null ? null : sealer.seal(row);
    }

    @Override
    public void close() {
        if (sealer != null) {
            sealer.close();
        }
    }
}
