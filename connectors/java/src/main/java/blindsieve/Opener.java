package blindsieve;

import java.io.Serializable;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.common.header.Header;
import org.apache.kafka.common.header.Headers;

/** Opens a subscriber's records. Any number of threads may share one. It is serialized as its settings. */
public final class Opener implements AutoCloseable, Serializable {
    private static final long serialVersionUID = 1;

    private final Settings given;
    private final transient Native core;

    /** Reads the token file now, and again whenever it changes. */
    public Opener(Path token) {
        this(Map.of("blindsieve.token", token));
    }

    /** Takes {@code blindsieve.token}, and the other settings that the manual lists. */
    public Opener(Map<String, ?> settings) {
        this(new Settings(settings).requiring("token"));
    }

    private Opener(Settings given) {
        this.given = given;
        core = new Native(
                Native.Operation.NEW_OPENER,
                given.text("token"), given.bytes("token"), given.text("identity"), given.bytes("identity"),
                given.text("owner.key"), given.bytes("owner.key"), given.isOn("require.signed"),
                given.text("producer.column"), given.text("id.column"), given.count("max.record.bytes", null));
    }

    /**
     * Returns the granted columns, or null for cover and for a tombstone.
     *
     * <p>Only the headers tell a record of a newer or withdrawn grant from cover or damage.
     */
    public Row open(byte[] value, Headers headers) {
        if (value == null) {
            return null;
        }
        return new Opened(core.call(Native.Operation.OPEN, Arrays.asList(value, grant(headers)))).row();
    }

    /** Opens records on all cores. One that fails does not hold back the others. */
    public List<Opened> openMany(Iterable<ConsumerRecord<byte[], byte[]>> records) {
        List<byte[]> arguments = new ArrayList<>();
        List<Boolean> hasValue = new ArrayList<>();
        for (ConsumerRecord<byte[], byte[]> record : records) {
            hasValue.add(record.value() != null);
            if (record.value() != null) {
                arguments.add(record.value());
                arguments.add(grant(record.headers()));
            }
        }
        Native.Answer answer = core.call(Native.Operation.OPEN, arguments);
        List<Opened> outcomes = new ArrayList<>();
        hasValue.forEach(has -> outcomes.add(new Opened(has ? answer : null)));
        return outcomes;
    }

    /** Returns the latest generation that the token reaches. */
    public long generation() {
        return core.generation();
    }

    /** Returns the type of each column of the latest grant's rows. */
    public Map<String, ColumnType> schema() {
        return core.schema();
    }

    /** Wipes the token. Later calls throw {@link IllegalStateException}. */
    @Override
    public void close() {
        core.close();
    }

    Opener copy() {
        return new Opener(given);
    }

    private Object readResolve() {
        return copy();
    }

    private static byte[] grant(Headers headers) {
        Header header = headers == null ? null : headers.lastHeader("blindsieve.grant");
        return header == null ? null : header.value();
    }

    /** What came of one record. */
    public static final class Opened {
        private final Row row;
        private final BlindsieveException failure;

        private Opened(Native.Answer answer) {
            String kind = answer == null ? "Cover" : answer.text();
            row = kind.equals("Row") ? Row.read(answer) : null;
            failure = row != null || kind.equals("Cover") ? null : BlindsieveException.of(kind, answer.text());
        }

        /** Returns or throws what {@link Opener#open} would have. */
        public Row row() {
            if (failure != null) {
                throw failure;
            }
            return row;
        }
    }
}
