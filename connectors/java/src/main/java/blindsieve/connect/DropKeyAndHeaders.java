package blindsieve.connect;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.zip.CRC32;
import org.apache.kafka.common.config.ConfigDef;
import org.apache.kafka.connect.connector.ConnectRecord;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.transforms.Transformation;

/** Drops a source record's key, headers and timestamp, which a converter cannot seal. */
public final class DropKeyAndHeaders<R extends ConnectRecord<R>> implements Transformation<R> {
    private static final ConfigDef SETTINGS = new ConfigDef().define(
            "partitions", ConfigDef.Type.INT, 1, ConfigDef.Range.atLeast(0), ConfigDef.Importance.MEDIUM,
            "Spread records over this many partitions by their key, which keeps each key's order and shows"
                    + " something of it. With 0, the producer spreads them in any order.");

    private int partitions = 1;

    /** One that is yet to be configured. */
    public DropKeyAndHeaders() {}

    @Override
    public ConfigDef config() {
        return SETTINGS;
    }

    @Override
    public void configure(Map<String, ?> settings) {
        partitions = (Integer) SETTINGS.parse(settings).get("partitions");
    }

    @Override
    public R apply(R record) {
        CRC32 hash = new CRC32();
        hash.update(textOf(record.key()).getBytes(UTF_8));
        Integer partition = partitions == 0 ? null : Integer.valueOf((int) (hash.getValue() % partitions));
        return record.newRecord(
                record.topic(), partition, null, null, record.valueSchema(), record.value(), null, List.of());
    }

    /** Equal for equal keys, in every process. */
    private static String textOf(Object key) {
        if (key instanceof Struct struct) {
            return struct.schema().fields().stream().map(field -> textOf(struct.get(field))).toList().toString();
        } else if (key instanceof ByteBuffer buffer) {
            byte[] bytes = new byte[buffer.remaining()];
            buffer.duplicate().get(bytes);
            return textOf(bytes);
        } else if (key instanceof java.util.Date time) {
            return Long.toString(time.getTime());
        }
        return key instanceof byte[] bytes ? Arrays.toString(bytes) : String.valueOf(key);
    }

    @Override
    public void close() {}
}
