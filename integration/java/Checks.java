import blindsieve.BlindsieveException;
import blindsieve.Json;
import blindsieve.Opener;
import blindsieve.RowDeserializer;
import blindsieve.Sealer;
import blindsieve.connect.SealedConverter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.common.header.Headers;
import org.apache.kafka.common.header.internals.RecordHeaders;
import org.apache.kafka.connect.errors.ConnectException;
import org.apache.kafka.connect.errors.DataException;

/** The Java library without a broker. It runs among the files of {@code connectors/binding/fixtures}. */
public final class Checks {
    private static final Map<String, Object> ROW = EveryType.row(2);

    private Checks() {}

    public static void main(String[] arguments) throws Exception {
        batchesKeepEachOutcomeApart();
        unfitRowsAreNotQuoted();
        filesAreFollowedForwardsOnly();
        signersAndEncryptedTokensWork();
        aClosedObjectIsAnError();
        aSinkSkipsOrStops();
    }

    static void equal(Object expected, Object actual) {
        if (!Objects.equals(expected, actual)) {
            throw new AssertionError("expected " + expected + ", got " + actual);
        }
    }

    private static void fails(Class<? extends Throwable> expected, String part, Runnable call) {
        try {
            call.run();
        } catch (RuntimeException failure) {
            equal(expected, failure.getClass());
            if (!failure.getMessage().contains(part) || failure.getMessage().contains("secret")) {
                throw failure;
            }
            return;
        }
        throw new AssertionError("expected " + expected);
    }

    private static Headers grant(String name) throws Exception {
        return new RecordHeaders().add("blindsieve.grant", Files.readAllBytes(Path.of(name + ".grant")));
    }

    private static Path replace(String name, String with) throws Exception {
        return Files.copy(Path.of(with), Path.of(name), StandardCopyOption.REPLACE_EXISTING);
    }

    private static byte[] sealed(String key, Map<String, ?> row) {
        try (Sealer sealer = new Sealer(Path.of(key))) {
            return sealer.sealMany(List.of(row)).get(0);
        }
    }

    private static ConsumerRecord<byte[], byte[]> record(byte[] value) {
        return new ConsumerRecord<>("t", 0, 0, null, value);
    }

    private static void batchesKeepEachOutcomeApart() {
        Instant fine = Instant.ofEpochSecond(-1, 1);
        var outcomes = new Opener(Path.of("first.mtoken")).openMany(List.of(
                record(sealed("first.pub", ROW)), record(null), record(new byte[0]),
                record(sealed("first.pub", Map.of("ward", "er"))), record(sealed("rotated.pub", ROW)),
                record(sealed("first.pub", Map.of("ward", "icu", "seen", fine, "id", (float) (1 << 30))))));
        equal(ROW, outcomes.get(0).row());
        equal(null, outcomes.get(1).row());
        fails(BlindsieveException.UnreadableRecord.class, "", outcomes.get(2)::row);
        equal(null, outcomes.get(3).row());
        fails(BlindsieveException.NeedsNewerToken.class, "generation 2", outcomes.get(4)::row);
        equal(fine, outcomes.get(5).row().get("seen"));
        equal(1L << 30, outcomes.get(5).row().get("id"));
    }

    private static void unfitRowsAreNotQuoted() {
        for (Map<String, ?> row : List.<Map<String, ?>>of(
                Map.of("id", "secret"), Map.of("ward", "secret\ud800"), Map.of("secret", new Object()),
                Map.of("ward", new Object()),
                Map.of("price", Double.NaN), Map.of("extra", new Json("1,\"ward\":\"secret\"")))) {
            fails(BlindsieveException.UnfitRow.class, "column", () -> sealed("first.pub", row));
        }
        fails(BlindsieveException.Setup.class, "blindsieve.kye", () -> new Sealer(Map.of("blindsieve.kye", "")));
        fails(BlindsieveException.Setup.class, "owner.toml", () -> new Sealer(Path.of("owner.toml")));
    }

    private static void filesAreFollowedForwardsOnly() throws Exception {
        Sealer sealer = new Sealer(replace("key", "first.pub"));
        Opener opener = new Opener(replace("token", "first.mtoken"));
        for (String key : List.of("rotated.pub", "first.pub", "signed.pub")) {
            replace("key", key);
            fails(BlindsieveException.NeedsNewerToken.class, "generation 2", () -> opener.open(sealer.seal(ROW), null));
        }
        for (String token : List.of("rotated.mtoken", "first.mtoken", "stranger.mtoken")) {
            replace("token", token);
            equal(ROW, opener.open(sealer.seal(ROW), null));
        }
        replace("token", "changed.mtoken");
        Headers withdrawn = grant("rotated");
        fails(BlindsieveException.WithdrawnGrant.class, "withdrawn", () -> opener.open(sealer.seal(ROW), withdrawn));
    }

    private static void signersAndEncryptedTokensWork() throws Exception {
        Map<String, ?> settings = Map.of(
                "blindsieve.key", Files.readAllBytes(Path.of("signed.pub")),
                "blindsieve.signer", "other/producers/north.signer", "blindsieve.token", "signed.mtoken",
                "blindsieve.identity", "identity", "blindsieve.producer.column", "by", "blindsieve.skip.unreadable", true);
        RowDeserializer deserializer = new RowDeserializer();
        deserializer.configure(settings, false);
        equal("north", deserializer.deserialize("t", new Sealer(settings).seal(ROW)).get("by"));
        equal(null, deserializer.deserialize("t", new byte[9]));
    }

    private static void aClosedObjectIsAnError() {
        Sealer sealer = new Sealer(Path.of("first.pub"));
        var started = new CompletableFuture<Void>();
        var busy = CompletableFuture.runAsync(() -> fails(IllegalStateException.class, "closed", () -> {
            while (true) {
                sealer.seal(ROW);
                started.complete(null);
            }
        }));
        CompletableFuture.anyOf(started, busy).join();
        sealer.close();
        sealer.close();
        busy.join();
    }

    private static void aSinkSkipsOrStops() throws Exception {
        SealedConverter converter = new SealedConverter();
        converter.configure(
                Map.of("blindsieve.token", replace("token", "first.mtoken").toString(), "blindsieve.decimal.scale", 1,
                        "blindsieve.wait.seconds", 0),
                false);
        byte[] later = sealed("rotated.pub", ROW);
        fails(ConnectException.class, "generation 2", () -> converter.toConnectData("t", later));
        fails(DataException.class, "", () -> converter.toConnectData("t", new byte[9]));
        replace("token", "rotated.mtoken");
        fails(DataException.class, "decimal.scale", () -> converter.toConnectData("t", later));
        replace("token", "changed.mtoken");
        equal(null, converter.toConnectData("t", grant("rotated"), later).value());
    }
}
