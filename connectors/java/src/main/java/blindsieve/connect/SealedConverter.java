package blindsieve.connect;

import blindsieve.BlindsieveException;
import blindsieve.Row;
import blindsieve.RowDeserializer;
import blindsieve.Sealer;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.kafka.common.config.ConfigDef;
import org.apache.kafka.common.config.ConfigException;
import org.apache.kafka.common.header.Headers;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaAndValue;
import org.apache.kafka.connect.errors.DataException;
import org.apache.kafka.connect.json.JsonConverter;
import org.apache.kafka.connect.storage.Converter;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Seals a source connector's values with {@code blindsieve.key}, and opens a sink's with {@code blindsieve.token}. */
public final class SealedConverter implements Converter {
    private static final Logger LOG = LoggerFactory.getLogger("blindsieve");
    private static final int MOST_CAUSES_LOGGED = 100;

    private final Set<String> loggedCauses = ConcurrentHashMap.newKeySet();
    private final JsonConverter json = new JsonConverter();
    private final RowDeserializer opener = new RowDeserializer();
    private Sealer sealer;
    private Structs structs;
    private int waitSeconds;

    /** One that is yet to be configured. */
    public SealedConverter() {}

    @Override
    public ConfigDef config() {
        return Options.ALL;
    }

    @Override
    public void configure(Map<String, ?> settings, boolean isKey) {
        if (isKey) {
            throw new ConfigException("blindsieve seals values; drop the key with DropKeyAndHeaders");
        }
        Map<String, Object> options = Options.parse(settings);
        structs = new Structs(options);
        waitSeconds = (Integer) options.get(Options.WAIT);
        // The native library reads this JSON by its schema, as it does a topic's.
        json.configure(Map.of("schemas.enable", true, "replace.null.with.default", false), false);
        if (settings.get("blindsieve.key") != null) {
            sealer = new Sealer(settings);
        }
        if (settings.get("blindsieve.token") != null) {
            // The waiting is done here, where a stopped task is noticed.
            Map<String, Object> withoutWait = new HashMap<>(settings);
            withoutWait.remove(Options.WAIT);
            opener.configure(withoutWait, false);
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
            throw refusal(topic, "the value does not agree with its Connect schema", null);
        }
        try {
            return sealer.sealJson(row);
        } catch (BlindsieveException.NoRow nothing) {
            return null;
        } catch (BlindsieveException.UnfitRow unfit) {
            throw refusal(topic, unfit.getMessage(), unfit);
        }
    }

    /** With {@code errors.tolerance=all} the worker itself would say nothing, and drop every row. */
    private DataException refusal(String topic, String why, Throwable cause) {
        if (loggedCauses.size() < MOST_CAUSES_LOGGED && loggedCauses.add(topic + " " + why)) {
            LOG.warn("topic {}: a row is not sealed: {}. With errors.tolerance=all, every such row is dropped."
                    + " After a change of the table, rotate to a schema that fits it", topic, why);
        }
        return new DataException(why, cause);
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
            LOG.warn("{}: {}; passed over", RowDeserializer.place(topic, headers), withdrawn.getMessage());
            return SchemaAndValue.NULL;
        } catch (BlindsieveException.UnreadableRecord unreadable) {
            throw new DataException(RowDeserializer.place(topic, headers) + ": " + unreadable.getMessage(), unreadable);
        }
    }

    /** Connect's own retries will not do: a task that is stopped during them commits past the record. */
    private Row awaitRow(String topic, Headers headers, byte[] value) {
        try {
            return opener.deserialize(topic, headers, value);
        } catch (BlindsieveException.NeedsNewerToken early) {
            try (TaskWatch task = TaskWatch.ofCurrentThread()) {
                for (int waited = 0; waited < waitSeconds; waited++) {
                    if (waited % 30 == 0) {
                        LOG.warn("{}: {}; waiting", RowDeserializer.place(topic, headers), early.getMessage());
                    }
                    try {
                        Thread.sleep(1000);
                        task.failIfAbandoned();
                        return opener.deserialize(topic, headers, value);
                    } catch (BlindsieveException.NeedsNewerToken still) {
                        continue;
                    } catch (InterruptedException stopped) {
                        Thread.currentThread().interrupt();
                        throw task.failure("stopped while waiting for a newer token", stopped);
                    }
                }
                throw task.failure(early.getMessage() + "; replace the token, and restart the task", early);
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
