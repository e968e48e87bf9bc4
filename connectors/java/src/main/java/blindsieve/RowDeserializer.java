package blindsieve;

import java.util.Map;
import org.apache.kafka.common.header.Headers;
import org.apache.kafka.common.serialization.Deserializer;

/**
 * Opens a consumer's values. It takes the settings of {@link Opener}, and gives null for cover.
 *
 * <p>With {@code blindsieve.skip.unreadable}, it also logs and gives null for a record that is unreadable or
 * withdrawn. Any other failure leaves the consumer at that record, so the next poll tries it again.
 */
public final class RowDeserializer implements Deserializer<Row> {
    private volatile Opener opener;
    private volatile boolean skips;

    /** One that is yet to be configured. */
    public RowDeserializer() {}

    /** It closes the opener when it is closed. */
    public RowDeserializer(Opener opener) {
        this.opener = opener;
    }

    @Override
    public void configure(Map<String, ?> settings, boolean isKey) {
        skips = new Settings(settings).isOn("skip.unreadable");
        if (opener == null) {
            opener = new Opener(settings);
        }
    }

    @Override
    public Row deserialize(String topic, byte[] value) {
        return deserialize(topic, null, value);
    }

    @Override
    public Row deserialize(String topic, Headers headers, byte[] value) {
        if (opener == null) {
            throw new BlindsieveException.Setup("the setting blindsieve.token is missing");
        }
        try {
            return opener.open(value, headers);
        } catch (BlindsieveException.UnreadableRecord | BlindsieveException.WithdrawnGrant failure) {
            if (!skips) {
                throw failure;
            }
            Native.LOG.log(System.Logger.Level.WARNING, "topic " + topic + ": " + failure.getMessage() + "; skipped");
            return null;
        }
    }

    @Override
    public void close() {
        if (opener != null) {
            opener.close();
        }
    }
}
