package blindsieve;

import java.io.Serializable;
import java.util.Map;
import org.apache.kafka.common.serialization.Serializer;

/** Seals a producer's values. It takes the settings of {@link Sealer}. Several clients may share it, and close it. */
public final class RowSerializer implements Serializer<Map<String, ?>>, Serializable {
    private static final long serialVersionUID = 1;

    private volatile Reopening<Sealer> sealer;

    /** One that is yet to be configured. */
    public RowSerializer() {}

    /** It closes the sealer when it is closed. */
    public RowSerializer(Sealer sealer) {
        start(sealer);
    }

    @Override
    public synchronized void configure(Map<String, ?> settings, boolean isKey) {
        if (sealer == null) {
            start(new Sealer(settings));
        }
    }

    @Override
    public byte[] serialize(String topic, Map<String, ?> row) {
        if (sealer == null) {
            throw new BlindsieveException.Setup("the setting blindsieve.key is missing");
        }
        Topics.refuseInternal(topic);
        return row == null ? null : sealer.use(open -> open.seal(row));
    }

    /** Frees its tables, until it is used again. */
    @Override
    public void close() {
        if (sealer != null) {
            sealer.setOpen(false);
        }
    }

    private void start(Sealer given) {
        sealer = given == null ? null : new Reopening<>(given, Sealer::copy, Sealer::close);
    }
}
