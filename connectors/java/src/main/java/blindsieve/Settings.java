package blindsieve;

import java.nio.file.Path;
import java.util.Map;
import java.util.Set;

/** The settings that start with {@code blindsieve.}, among any others. */
record Settings(Map<String, ?> all) {
    private static final String PREFIX = "blindsieve.";
    private static final Set<String> KNOWN = Set.of(
            "key", "signer", "reuse.header", "reuse.seconds", "time.zone", "token", "identity",
            "owner.key", "require.signed", "id.column",
            "producer.column", "max.record.bytes", "skip.unreadable", "decimal.scale", "wait.seconds");

    Settings {
        for (String name : all.keySet()) {
            if (name.startsWith(PREFIX) && !KNOWN.contains(name.substring(PREFIX.length()))) {
                throw new BlindsieveException.Setup("there is no setting " + name);
            }
        }
    }

    Settings requiring(String name) {
        if (get(name) == null) {
            throw new BlindsieveException.Setup("the setting " + PREFIX + name + " is missing");
        }
        return this;
    }

    Object get(String name) {
        return all.get(PREFIX + name);
    }

    /** Null unless the setting is a path. */
    Path path(String name) {
        Object value = get(name);
        if (value == null || value instanceof byte[]) {
            return null;
        } else if (value.toString().contains("AGE-SECRET-KEY-")) {
            throw new BlindsieveException.Setup("give an identity as a path, or as bytes");
        }
        return Path.of(value.toString()).toAbsolutePath();
    }

    /** Null unless the setting is a file's content. */
    byte[] bytes(String name) {
        return get(name) instanceof byte[] bytes ? bytes : null;
    }

    Long count(String name, Long usual) {
        Object value = get(name);
        if (value != null && !value.toString().matches("[0-9]{1,15}")) {
            throw new BlindsieveException.Setup(PREFIX + name + " must be a whole number");
        }
        return value == null ? usual : Long.valueOf(value.toString());
    }

    boolean isOn(String name) {
        String value = String.valueOf(get(name));
        if (!value.matches("(?i)true|false|null")) {
            throw new BlindsieveException.Setup(PREFIX + name + " must be true or false");
        }
        return Boolean.parseBoolean(value);
    }
}
