import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertInstanceOf;
import static org.junit.jupiter.api.Assertions.assertThrowsExactly;
import static org.junit.jupiter.api.Assertions.assertTrue;

import blindsieve.BlindsieveException;
import blindsieve.ColumnType;
import blindsieve.Json;
import blindsieve.Opener;
import blindsieve.RowDeserializer;
import blindsieve.RowSerde;
import blindsieve.RowSerializer;
import blindsieve.Sealer;
import blindsieve.connect.SealedConverter;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.File;
import java.io.IOException;
import java.io.ObjectInputStream;
import java.io.ObjectOutputStream;
import java.math.BigDecimal;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.logging.Logger;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.common.errors.SerializationException;
import org.apache.kafka.common.header.Headers;
import org.apache.kafka.common.header.internals.RecordHeaders;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.errors.ConnectException;
import org.apache.kafka.connect.errors.DataException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.function.Executable;

/** The Java library without a broker. It runs among the files of {@code connectors/binding/fixtures}. */
@Timeout(value = 120, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
final class LibraryTest {
    private static final Map<String, Object> ROW = EveryType.row(2);

    private static void fails(Class<? extends Throwable> expected, String part, Executable call) {
        String message = assertThrowsExactly(expected, call).getMessage();
        assertTrue(message.contains(part) && !message.contains("secret"), message);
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

    @Test
    void batchesKeepEachOutcomeApart() {
        Instant fine = Instant.ofEpochSecond(-1, 1);
        var outcomes = new Opener(Path.of("first.mtoken")).openMany(List.of(
                record(sealed("first.pub", ROW)), record(null), record(new byte[0]),
                record(sealed("first.pub", Map.of("ward", "er"))), record(sealed("rotated.pub", ROW)),
                record(sealed("first.pub", Map.of("ward", "icu", "seen", fine, "id", (float) (1 << 30))))));
        assertEquals(ROW, outcomes.get(0).row());
        assertEquals(null, outcomes.get(1).row());
        fails(BlindsieveException.UnreadableRecord.class, "", outcomes.get(2)::row);
        assertEquals(null, outcomes.get(3).row());
        fails(BlindsieveException.NeedsNewerToken.class, "generation 2", outcomes.get(4)::row);
        assertEquals(fine, outcomes.get(5).row().get("seen"));
        assertEquals(1L << 30, outcomes.get(5).row().get("id"));
    }

    @Test
    void unfitRowsAreNotQuoted() {
        for (Map<String, ?> row : List.<Map<String, ?>>of(
                Map.of("id", "secret"), Map.of("ward", "secret\ud800"), Map.of("secret", new Object()),
                Map.of("ward", new Object()),
                Map.of("price", Double.NaN), Map.of("extra", new Json("1,\"ward\":\"secret\"")))) {
            fails(BlindsieveException.UnfitRow.class, "column", () -> sealed("first.pub", row));
        }
        fails(BlindsieveException.Setup.class, "blindsieve.kye", () -> new Sealer(Map.of("blindsieve.kye", "")));
        fails(BlindsieveException.Setup.class, "owner.toml", () -> new Sealer(Path.of("owner.toml")));
    }

    @Test
    void filesAreFollowedForwardsOnly() throws Exception {
        Sealer sealer = new Sealer(replace("key", "first.pub"));
        Opener opener = new Opener(replace("token", "first.mtoken"));
        for (String key : List.of("rotated.pub", "first.pub", "signed.pub")) {
            replace("key", key);
            fails(BlindsieveException.NeedsNewerToken.class, "generation 2", () -> opener.open(sealer.seal(ROW), null));
        }
        for (String token : List.of("rotated.mtoken", "first.mtoken", "stranger.mtoken")) {
            replace("token", token);
            assertEquals(ROW, opener.open(sealer.seal(ROW), null));
        }
        replace("token", "changed.mtoken");
        Headers withdrawn = grant("rotated");
        fails(BlindsieveException.WithdrawnGrant.class, "withdrawn", () -> opener.open(sealer.seal(ROW), withdrawn));
    }

    @Test
    void signersAndEncryptedTokensWork() throws Exception {
        Map<String, ?> settings = Map.of(
                "blindsieve.key", Files.readAllBytes(Path.of("signed.pub")),
                "blindsieve.signer", "other/producers/north.signer", "blindsieve.token", "signed.mtoken",
                "blindsieve.identity", "identity", "blindsieve.producer.column", "by", "blindsieve.skip.unreadable", true);
        RowDeserializer deserializer = new RowDeserializer();
        deserializer.configure(settings, false);
        assertEquals("north", deserializer.deserialize("t", new Sealer(settings).seal(ROW)).get("by"));
        assertEquals(null, deserializer.deserialize("t", new byte[9]));
    }

    @Test
    void aClosedObjectIsAnError() {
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

    @Test
    void aSinkSkipsOrStops() throws Exception {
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
        assertEquals(null, converter.toConnectData("t", grant("rotated"), later).value());
    }

    @Test
    void aSinkRoundsOnlyAsItIsTold() throws Exception {
        byte[] record = sealed("first.pub", Map.of("ward", "icu", "price", 0.1 + 0.2));
        fails(DataException.class, "decimal.rounding=half_even", () -> priceWith("decimal.scale", "9", record));
        assertEquals(new BigDecimal("0.300000000"), priceWith("decimal.rounding", "half_even", record));
        assertEquals(0.1 + 0.2, priceWith("decimal.type", "double", record));
    }

    private static Object priceWith(String setting, String value, byte[] record) throws Exception {
        try (SealedConverter converter = new SealedConverter()) {
            converter.configure(Map.of("blindsieve.token", "first.mtoken", "blindsieve." + setting, value), false);
            return ((Struct) converter.toConnectData("t", record).value()).get("price");
        }
    }

    @Test
    void aWorkerListsEverySettingAndRefusesAMissingFile() {
        var definition = new SealedConverter().config();
        Map<String, String> all = new HashMap<>();
        definition.names().forEach(name -> all.put(name, null));
        all.put("blindsieve.key", "first.pub");
        new Sealer(all).close();
        assertEquals(17, all.size());
        assertFalse(definition.validateAll(Map.of("blindsieve.key", "missing.pub")).get("blindsieve.key").errorMessages().isEmpty());
    }

    @Test
    void theInternalTopicsOfStreamsAreRefused() {
        try (RowSerde serde = new RowSerde()) {
            serde.configure(Map.of("blindsieve.key", "first.pub", "blindsieve.token", "first.mtoken", "blindsieve.skip.unreadable", true), false);
            byte[] record = serde.serializer().serialize("visits.sealed", ROW);
            assertEquals(ROW, serde.deserializer().deserialize("visits.to.the-changelog", record));
            for (String topic : List.of("app-sums-changelog", "app-by-ward-repartition")) {
                fails(BlindsieveException.Setup.class, "Kafka Streams", () -> serde.serializer().serialize(topic, ROW));
                fails(BlindsieveException.Setup.class, "Kafka Streams", () -> serde.deserializer().deserialize(topic, record));
            }
        }
    }

    @Test
    void aSerializerServesTheNextClientAfterOneHasClosedIt() {
        RowSerializer serializer = new RowSerializer(new Sealer(Path.of("first.pub")));
        RowDeserializer deserializer = new RowDeserializer(new Opener(Path.of("first.mtoken")));
        serializer.close();
        deserializer.close();
        assertEquals(ROW, deserializer.deserialize("t", serializer.serialize("t", ROW)));
        assertInstanceOf(SerializationException.class,
                assertThrowsExactly(BlindsieveException.UnfitRow.class, () -> serializer.serialize("t", Map.of("id", "x"))));
    }

    private static <T> T sent(Class<T> type, Object object) throws Exception {
        var bytes = new ByteArrayOutputStream();
        new ObjectOutputStream(bytes).writeObject(object);
        return type.cast(new ObjectInputStream(new ByteArrayInputStream(bytes.toByteArray())).readObject());
    }

    private static List<String> warningsOf(Executable work) throws Throwable {
        List<String> warnings = new ArrayList<>();
        Logger logger = Logger.getLogger("blindsieve");
        logger.setFilter(entry -> warnings.add(entry.getMessage()));
        work.execute();
        logger.setFilter(null);
        return warnings;
    }

    @Test
    void everythingTravelsToAWorkerAndASecretIsWarnedOf() throws Throwable {
        RowSerde serde = new RowSerde();
        serde.configure(Map.of("blindsieve.key", "first.pub", "blindsieve.token", "first.mtoken"), false);
        Headers headers = grant("first");
        assertEquals(List.of(), warningsOf(() -> {
            RowSerde copy = sent(RowSerde.class, serde);
            assertEquals(ROW, sent(Map.class, copy.deserializer().deserialize("t", headers, copy.serializer().serialize("t", ROW))));
        }));
        Opener opener = new Opener(Map.of("blindsieve.token", Files.readAllBytes(Path.of("first.mtoken"))));
        List<String> warnings = warningsOf(() -> assertEquals(ROW, sent(Opener.class, opener).open(sealed("first.pub", ROW), null)));
        assertTrue(warnings.get(0).contains("secret in blindsieve.token") && warnings.get(1).contains("without its headers"));
    }

    @Test
    void theSchemaAndGenerationFollowTheFiles() throws Exception {
        Sealer sealer = new Sealer(replace("key", "first.pub"));
        Opener opener = new Opener(replace("token", "first.mtoken"));
        assertEquals(List.of(1L, 1L, ColumnType.DATE), List.of(sealer.generation(), opener.generation(), sealer.schema().get("born")));
        replace("key", "rotated.pub");
        replace("token", "changed.mtoken");
        assertEquals(List.of(2L, 2L, Map.of("id", ColumnType.INTEGER)), List.of(sealer.generation(), opener.generation(), opener.schema()));
    }

    @Test
    void aTokenInPlaceOfItsPathIsNotRepeatedAndAStrangerIsRefused() throws Exception {
        String token = Base64.getEncoder().encodeToString(Files.readAllBytes(Path.of("first.mtoken")));
        var refusal = assertThrowsExactly(BlindsieveException.Setup.class, () -> new Opener(Map.of("blindsieve.token", token)));
        assertFalse(refusal.getMessage().contains(token.substring(0, 16)));
        fails(BlindsieveException.Setup.class, "not made by the owner",
                () -> new Opener(Map.of("blindsieve.token", "stranger.mtoken", "blindsieve.owner.key", "first.pub")));
    }

    private static long nativeThreads() {
        return List.of(new File("/proc/self/task").listFiles()).stream().filter(task -> {
            try {
                return Files.readString(task.toPath().resolve("comm")).equals("blindsieve\n");
            } catch (IOException ended) {
                return false;
            }
        }).count();
    }

    private static void awaitNativeThreads(long count) throws InterruptedException {
        while (nativeThreads() != count) {
            Thread.sleep(10);
        }
    }

    @Test
    void aClassLoaderLeavesNoThreadBehind() throws Exception {
        int cores = Runtime.getRuntime().availableProcessors();
        URL[] jars = {jarOf(Sealer.class), jarOf(SerializationException.class)};
        try (Sealer ours = new Sealer(Path.of("first.pub")); var loader = new URLClassLoader(jars, ClassLoader.getPlatformClassLoader())) {
            var theirs = (AutoCloseable) loader.loadClass("blindsieve.Sealer").getConstructor(Path.class).newInstance(Path.of("first.pub"));
            awaitNativeThreads(2 * cores);
            theirs.close();
            awaitNativeThreads(cores);
            assertEquals(1, ours.generation());
        }
    }

    private static URL jarOf(Class<?> type) {
        return type.getProtectionDomain().getCodeSource().getLocation();
    }
}
