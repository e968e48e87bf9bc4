package blindsieve;

import com.esotericsoftware.kryo.DefaultSerializer;
import com.esotericsoftware.kryo.serializers.JavaSerializer;
import java.io.Serializable;
import java.util.AbstractMap;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;

/** The granted columns of a row, in the order of the grant. It cannot be changed. Serialized, it is plaintext. */
public class Row extends AbstractMap<String, Object> implements Serializable {
    private static final long serialVersionUID = 1;

    private final LinkedHashMap<String, Object> values = new LinkedHashMap<>();
    private final LinkedHashMap<String, ColumnType> types = new LinkedHashMap<>();

    private Row() {}

    static Row read(Native.Answer answer) {
        Row row = new Copyable();
        for (int left = Integer.parseInt(answer.text()); left > 0; left--) {
            String name = answer.text();
            ColumnType type = answer.columnType();
            row.types.put(name, type);
            row.values.put(name, type.parse(answer.text()));
        }
        return row;
    }

    /** Returns each column's type, which a null alone does not tell. */
    public Map<String, ColumnType> types() {
        return Collections.unmodifiableMap(types);
    }

    @Override
    public Object get(Object column) {
        return values.get(column);
    }

    @Override
    public Set<Entry<String, Object>> entrySet() {
        return Collections.unmodifiableMap(values).entrySet();
    }

    /**
     * Flink and Spark copy with Kryo, which would take a row for a map that it can fill. The JVM ignores this annotation
     * where Kryo is absent, and on a private class no user's compiler meets it.
     */
    @DefaultSerializer(JavaSerializer.class)
    private static final class Copyable extends Row {
        private static final long serialVersionUID = 1;
    }
}
