import java.util.Collection;
import java.util.List;
import java.util.Map;
import org.apache.kafka.common.config.ConfigDef;
import org.apache.kafka.connect.connector.Task;
import org.apache.kafka.connect.data.Field;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.sink.SinkConnector;
import org.apache.kafka.connect.sink.SinkRecord;
import org.apache.kafka.connect.sink.SinkTask;

/** Prints each field's Connect type and value. The worker logs to stderr, so stdout has only these. */
public final class PrintingSink extends SinkConnector {
    @Override
    public String version() {
        return "1";
    }

    @Override
    public void start(Map<String, String> settings) {}

    @Override
    public Class<? extends Task> taskClass() {
        return Printer.class;
    }

    @Override
    public List<Map<String, String>> taskConfigs(int most) {
        return List.of(Map.of());
    }

    @Override
    public void stop() {}

    @Override
    public ConfigDef config() {
        return new ConfigDef();
    }

    public static final class Printer extends SinkTask {
        @Override
        public String version() {
            return "1";
        }

        @Override
        public void start(Map<String, String> settings) {}

        @Override
        public void put(Collection<SinkRecord> records) {
            for (SinkRecord record : records) {
                Struct row = (Struct) record.value();
                System.out.println(row.schema().fields().stream().map(field -> describe(field, row.get(field))).toList());
            }
        }

        private static String describe(Field field, Object value) {
            String name = field.schema().name();
            return (name == null ? field.schema().type() : name.replaceAll(".*\\.", "")) + " "
                    + (value instanceof java.util.Date time ? time.toInstant() : value);
        }

        @Override
        public void stop() {}
    }
}
