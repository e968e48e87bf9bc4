package blindsieve.connect;

import java.io.File;
import java.math.RoundingMode;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import org.apache.kafka.common.config.ConfigDef;
import org.apache.kafka.common.config.ConfigDef.Importance;
import org.apache.kafka.common.config.ConfigDef.Type;
import org.apache.kafka.common.config.ConfigException;
import org.apache.kafka.common.config.types.Password;

/** The converter's settings, as a worker lists and validates them. */
final class Options {
    static final String SCALE = "blindsieve.decimal.scale";
    static final String ROUNDING = "blindsieve.decimal.rounding";
    static final String DECIMAL_TYPE = "blindsieve.decimal.type";
    static final String WAIT = "blindsieve.wait.seconds";

    private static final ConfigDef.Validator READABLE = (name, value) -> {
        if (value instanceof Password path && !new File(path.value()).canRead()) {
            throw new ConfigException(name + " must be the path of a file that the worker can read");
        }
    };
    private static final ConfigDef.Validator ROUNDING_MODE = ConfigDef.CaseInsensitiveValidString.in(
            Arrays.stream(RoundingMode.values()).map(Enum::name).toArray(String[]::new));

    static final ConfigDef ALL = new ConfigDef();

    static {
        file("key", "For a source: the stream's public key.");
        file("signer", "For a source on a signed stream: the producer's signer.");
        plain("reuse.header", Type.LONG, 0L, "For a source: how many rows with equal selectable values may share a header.");
        plain("reuse.seconds", Type.LONG, 60L, "For a source: the longest that a header is reused.");
        plain("time.zone", Type.STRING, null, "For a source: the zone of timestamps that state none.");
        file("token", "For a sink: the subscriber's M-token.");
        file("owner.key", "For a sink: any public key of the owner. A token that anyone else made is then refused.");
        file("identity", "For a sink: the age identity of an encrypted token.");
        plain("require.signed", Type.BOOLEAN, false, "For a sink: refuse the rows of generations that are not signed.");
        plain("producer.column", Type.STRING, null, "For a sink: a last column, with each row's producer.");
        plain("id.column", Type.STRING, null, "For a sink: a last column, with an id that a row keeps if it comes again.");
        plain("skip.unreadable", Type.BOOLEAN, false, "For a sink: log and pass over a record that is damaged or forged.");
        plain("max.record.bytes", Type.LONG, 1_000_000L, "The largest sealed record.");
        ALL.define(WAIT, Type.INT, 240, ConfigDef.Range.atLeast(0), Importance.LOW,
                "For a sink: how long a record waits for a newer token before the task fails.");
        ALL.define(SCALE, Type.INT, 9, ConfigDef.Range.between(0, 400), Importance.MEDIUM,
                "For a sink: a decimal's digits after the point.");
        ALL.define(ROUNDING, Type.STRING, "unnecessary", ROUNDING_MODE, Importance.MEDIUM,
                "For a sink: how a decimal with more digits is rounded, such as half_even. By default it is refused.");
        ALL.define(DECIMAL_TYPE, Type.STRING, "decimal", ConfigDef.ValidString.in("decimal", "double"), Importance.MEDIUM,
                "For a sink: with double, a decimal becomes the nearest float64.");
    }

    private Options() {}

    /** Those that the converter reads itself. The library checks the others. */
    static Map<String, Object> parse(Map<String, ?> settings) {
        Map<String, Object> own = new HashMap<>(settings);
        own.keySet().retainAll(Set.of(WAIT, SCALE, ROUNDING, DECIMAL_TYPE));
        return ALL.parse(own);
    }

    /** As a password, so that the worker does not repeat a secret that is given in place of its path. */
    private static void file(String name, String meaning) {
        ALL.define("blindsieve." + name, Type.PASSWORD, null, READABLE, Importance.HIGH, meaning + " It is a path.");
    }

    private static void plain(String name, Type type, Object usual, String meaning) {
        ALL.define("blindsieve." + name, type, usual, Importance.LOW, meaning);
    }
}
