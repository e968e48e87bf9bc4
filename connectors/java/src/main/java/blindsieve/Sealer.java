package blindsieve;

import java.io.Serializable;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** Seals rows with a stream's public key. Any number of threads may share one. It is serialized as its settings. */
public final class Sealer implements AutoCloseable, Serializable {
    private static final long serialVersionUID = 1;

    private final Settings given;
    private final transient Native core;

    /** Reads the key file now, and again whenever it changes. */
    public Sealer(Path key) {
        this(Map.of("blindsieve.key", key));
    }

    /** Takes {@code blindsieve.key}, and the other settings that the manual lists. */
    public Sealer(Map<String, ?> settings) {
        this(new Settings(settings).requiring("key"));
    }

    private Sealer(Settings given) {
        this.given = given;
        core = new Native(
                Native.Operation.NEW_SEALER,
                given.text("key"), given.bytes("key"), given.text("signer"), given.bytes("signer"),
                given.count("reuse.header", 0L), 1000 * given.count("reuse.seconds", 60L),
                given.text("time.zone"), given.count("max.record.bytes", null));
    }

    /** Seals one row. */
    public byte[] seal(Map<String, ?> row) {
        return sealJson(JsonWriter.of(row));
    }

    /** Seals a JSON object in UTF-8, which may be in Connect's wrapper. */
    public byte[] sealJson(byte[] row) {
        return core.call(Native.Operation.SEAL, List.of(row)).bytes();
    }

    /** Seals rows on all cores: every one, or none. */
    public List<byte[]> sealMany(Iterable<? extends Map<String, ?>> rows) {
        List<byte[]> batch = new ArrayList<>();
        for (Map<String, ?> row : rows) {
            try {
                batch.add(JsonWriter.of(row));
            } catch (BlindsieveException.UnfitRow unfit) {
                throw new BlindsieveException.UnfitRow("the row at index " + batch.size() + ": " + unfit.getMessage());
            }
        }
        Native.Answer sealed = core.call(Native.Operation.SEAL, batch);
        batch.replaceAll(json -> sealed.bytes());
        return batch;
    }

    /** Returns the generation of the latest key. */
    public long generation() {
        return core.generation();
    }

    /** Returns each column's type in the latest key. */
    public Map<String, ColumnType> schema() {
        return core.schema();
    }

    /** Frees its tables. Later calls throw {@link IllegalStateException}. */
    @Override
    public void close() {
        core.close();
    }

    Sealer copy() {
        return new Sealer(given);
    }

    private Object readResolve() {
        return copy();
    }
}
