package blindsieve;

import java.io.IOException;
import java.io.ObjectOutputStream;
import java.io.Serializable;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/** The settings that start with {@code blindsieve.}, among any others. No error repeats a value. */
final class Settings implements Serializable {
    private static final long serialVersionUID = 1;
    private static final String PREFIX = "blindsieve.";
    private static final Set<String> SECRET_FILES = Set.of("signer", "token", "identity");
    private static final Set<String> PUBLIC_FILES = Set.of("key", "owner.key");
    private static final Set<String> OTHERS = Set.of(
            "reuse.header", "reuse.seconds", "time.zone", "require.signed", "producer.column", "id.column",
            "max.record.bytes", "skip.unreadable", "wait.seconds", "decimal.scale", "decimal.rounding", "decimal.type");

    /** Each is text, or a file's content. A path is absolute, so that it means the same in a worker. */
    private final HashMap<String, Serializable> values = new HashMap<>();

    Settings(Map<String, ?> all) {
        all.forEach((fullName, value) -> {
            if (!fullName.startsWith(PREFIX)) {
                return;
            }
            String name = fullName.substring(PREFIX.length());
            boolean isFile = SECRET_FILES.contains(name) || PUBLIC_FILES.contains(name);
            if (!isFile && !OTHERS.contains(name)) {
                throw new BlindsieveException.Setup("there is no setting " + fullName);
            } else if (value instanceof byte[] content && isFile) {
                values.put(name, content);
            } else if (value != null) {
                values.put(name, isFile ? absolute(fullName, value.toString()) : value.toString());
            }
        });
    }

    private static String absolute(String name, String path) {
        try {
            return Path.of(path).toAbsolutePath().toString();
        } catch (InvalidPathException quotesTheValue) {
            throw new BlindsieveException.Setup(name + " must be a path");
        }
    }

    Settings requiring(String name) {
        if (!has(name)) {
            throw new BlindsieveException.Setup("the setting " + PREFIX + name + " is missing");
        }
        return this;
    }

    boolean has(String name) {
        return values.containsKey(name);
    }

    /** Null if it is not set, or is a file's content. */
    String text(String name) {
        return values.get(name) instanceof String text ? text : null;
    }

    /** Null unless the setting is a file's content. */
    byte[] bytes(String name) {
        return values.get(name) instanceof byte[] bytes ? bytes : null;
    }

    Long count(String name, Long usual) {
        if (has(name) && !text(name).matches("[0-9]{1,15}")) {
            throw new BlindsieveException.Setup(PREFIX + name + " must be a whole number");
        }
        return has(name) ? Long.valueOf(text(name)) : usual;
    }

    boolean isOn(String name) {
        if (has(name) && !text(name).matches("(?i)true|false")) {
            throw new BlindsieveException.Setup(PREFIX + name + " must be true or false");
        }
        return Boolean.parseBoolean(text(name));
    }

    private void writeObject(ObjectOutputStream out) throws IOException {
        for (String name : SECRET_FILES) {
            if (bytes(name) != null) {
                Log.warn("the secret in " + PREFIX + name + " is being serialized; give its path, so that only the path travels");
            }
        }
        out.defaultWriteObject();
    }
}
