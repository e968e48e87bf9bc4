package blindsieve.connect;

import blindsieve.BlindsieveException;
import blindsieve.Row;
import blindsieve.RowDeserializer;
import blindsieve.Sealer;
import java.util.Map;
import org.apache.kafka.common.config.ConfigDef;
import org.apache.kafka.common.config.ConfigException;
import org.apache.kafka.common.header.Headers;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaAndValue;
import org.apache.kafka.connect.errors.ConnectException;
import org.apache.kafka.connect.errors.DataException;
import org.apache.kafka.connect.json.JsonConverter;
import org.apache.kafka.connect.storage.Converter;

/** Seals a source connector's values with {@code blindsieve.key}, and opens a sink's with {@code blindsieve.token}. */
public final class SealedConverter implements Converter {
    private static final System.Logger LOG = System.getLogger("blindsieve");
    private static final String SCALE = "blindsieve.decimal.scale";
    private static final String WAIT = "blindsieve.wait.seconds";
    private static final ConfigDef SETTINGS = new ConfigDef()
            .define("blindsieve.key", ConfigDef.Type.STRING, null, ConfigDef.Importance.HIGH,
                    "For a source: the path of the stream's public key.")
            .define("blindsieve.token", ConfigDef.Type.STRING, null, ConfigDef.Importance.HIGH,
                    "For a sink: the path of the subscriber's M-token.")
            .define(WAIT, ConfigDef.Type.INT, 240, ConfigDef.Range.atLeast(0), ConfigDef.Importance.LOW,
                    "For a sink: how long a record waits for a newer token before the task fails.")
            .define(SCALE, ConfigDef.Type.INT, 9, ConfigDef.Range.between(0, 400), ConfigDef.Importance.MEDIUM,
                    "For a sink: the digits after the point. A decimal that has more is refused.");

    private final JsonConverter json = new JsonConverter();
    private final RowDeserializer opener = new RowDeserializer();
    private Sealer sealer;
    private Structs structs;
    private int waitSeconds;

    /** One that is yet to be configured. */
    public SealedConverter() {}

    @Override
    public ConfigDef config() {
        return SETTINGS;
    }

    @Override
    public void configure(Map<String, ?> settings, boolean isKey) {
        if (isKey) {
            throw new ConfigException("blindsieve seals values; drop the key with DropKeyAndHeaders");
        }
        structs = new Structs((Integer) SETTINGS.parse(settings).get(SCALE));
        waitSeconds = (Integer) SETTINGS.parse(settings).get(WAIT);
        // The native library reads this JSON by its schema, as it does a topic's.
        json.configure(Map.of("schemas.enable", true, "replace.null.with.default", false), false);
        if (settings.get("blindsieve.key") != null) {
            sealer = new Sealer(settings);
        }
        if (settings.get("blindsieve.token") != null) {
            opener.configure(settings, false);
        }
    }

    /** What holds no row becomes a tombstone, which selectors count and pass over. */
    @Override
    public byte[] fromConnectData(String topic, Schema schema, Object value) {
        if (sealer == null) {
            throw new ConfigException("a source needs value.converter.blindsieve.key");
        } else if (value == null) {
            return null;
        }
        byte[] row;
        try {
            row = json.fromConnectData(topic, schema, value);
        } catch (RuntimeException mayQuoteTheValue) {
            throw new DataException("the value does not agree with its Connect schema");
        }
        try {
            return sealer.sealJson(row);
        } catch (BlindsieveException.NoRow nothing) {
            return null;
        } catch (BlindsieveException.UnfitRow unfit) {
            throw new DataException(unfit.getMessage(), unfit);
        }
    }

    @Override
    public SchemaAndValue toConnectData(String topic, byte[] value) {
        return toConnectData(topic, null, value);
    }

    /** Cover and withdrawn rows become null. */
    @Override
    public SchemaAndValue toConnectData(String topic, Headers headers, byte[] value) {
        try {
            Row row = awaitRow(topic, headers, value);
            return row == null ? SchemaAndValue.NULL : structs.of(row);
        } catch (BlindsieveException.WithdrawnGrant withdrawn) {
            LOG.log(System.Logger.Level.WARNING, "topic " + topic + ": " + withdrawn.getMessage() + "; passed over");
            return SchemaAndValue.NULL;
        } catch (BlindsieveException.UnreadableRecord unreadable) {
            throw new DataException(unreadable.getMessage(), unreadable);
        }
    }

    /** Connect's own retries will not do: a task that is stopped during them commits past the record. */
    private Row awaitRow(String topic, Headers headers, byte[] value) {
        for (int waited = 0; ; waited++) {
            try {
                return opener.deserialize(topic, headers, value);
            } catch (BlindsieveException.NeedsNewerToken early) {
                if (waited >= waitSeconds) {
                    throw new ConnectException(early.getMessage() + "; replace the token, and restart the task", early);
                } else if (waited % 30 == 0) {
                    LOG.log(System.Logger.Level.WARNING, "topic " + topic + ": " + early.getMessage() + "; waiting");
                }
            }
            try {
                Thread.sleep(1000);
            } catch (InterruptedException stopped) {
                Thread.currentThread().interrupt();
                throw new ConnectException("stopped while waiting for a newer token", stopped);
            }
        }
    }

    @Override
    public void close() {
        opener.close();
        if (sealer != null) {
            sealer.close();
        }
    }
}
