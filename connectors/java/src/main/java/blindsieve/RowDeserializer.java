package blindsieve;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.Serializable;
import java.time.Duration;
import java.util.Map;
import org.apache.kafka.common.header.Header;
import org.apache.kafka.common.header.Headers;
import org.apache.kafka.common.serialization.Deserializer;

/**
 * Opens a consumer's values. It takes the settings of {@link Opener}, and gives null for cover. Several clients may
 * share it, and close it.
 *
 * <p>With {@code blindsieve.skip.unreadable}, it also logs and gives null for a record that is unreadable or
 * withdrawn. With {@code blindsieve.wait.seconds}, it waits that long for a newer token. Any other failure leaves the
 * consumer at that record, so the next poll tries it again.
 */
public final class RowDeserializer implements Deserializer<Row>, Serializable {
    private static final long serialVersionUID = 1;
    private static final long RETRY_MILLIS = 200;

    private volatile Reopening<Opener> opener;
    private volatile boolean skips;
    private volatile long waitSeconds;

    /** One that is yet to be configured. */
    public RowDeserializer() {}

    /** It closes the opener when it is closed. */
    public RowDeserializer(Opener opener) {
        start(opener);
    }

    @Override
    public synchronized void configure(Map<String, ?> settings, boolean isKey) {
        // A framework may configure it again, with its client's settings alone.
        Settings given = new Settings(settings);
        skips = given.has("skip.unreadable") ? given.isOn("skip.unreadable") : skips;
        waitSeconds = given.count("wait.seconds", waitSeconds);
        if (opener == null) {
            start(new Opener(settings));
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
        Topics.refuseInternal(topic);
        long start = System.nanoTime();
        for (boolean isFirstTry = true; ; isFirstTry = false) {
            try {
                return opener.use(open -> open.open(value, headers));
            } catch (BlindsieveException.UnreadableRecord | BlindsieveException.WithdrawnGrant failure) {
                if (!skips) {
                    throw failure;
                }
                Log.warn(place(topic, headers) + ": " + failure.getMessage() + "; skipped");
                return null;
            } catch (BlindsieveException.NeedsNewerToken early) {
                if (Duration.ofNanos(System.nanoTime() - start).toSeconds() >= waitSeconds) {
                    throw early;
                } else if (isFirstTry) {
                    Log.warn(place(topic, headers) + ": " + early.getMessage() + "; waiting");
                }
                pause(early);
            }
        }
    }

    /**
     * Says where a record is, for a log. A deserializer is not told its offset, so this gives the one that the selector
     * noted, in the stream's own topic.
     */
    public static String place(String topic, Headers headers) {
        String partition = number(headers, "blindsieve.source.partition");
        String offset = number(headers, "blindsieve.source.offset");
        boolean isKnown = partition != null && offset != null;
        return "topic " + topic + (isKnown ? ", from partition " + partition + ", offset " + offset + " of the stream" : "");
    }

    /** Wipes the token, until it is used again. */
    @Override
    public void close() {
        if (opener != null) {
            opener.setOpen(false);
        }
    }

    private static String number(Headers headers, String name) {
        Header header = headers == null ? null : headers.lastHeader(name);
        String text = header == null || header.value() == null ? "" : new String(header.value(), UTF_8);
        return text.matches("[0-9]{1,19}") ? text : null;
    }

    private static void pause(BlindsieveException ifInterrupted) {
        try {
            Thread.sleep(RETRY_MILLIS);
        } catch (InterruptedException stopped) {
            Thread.currentThread().interrupt();
            throw ifInterrupted;
        }
    }

    private void start(Opener given) {
        opener = given == null ? null : new Reopening<>(given, Opener::copy, Opener::close);
    }
}
