package blindsieve;

import java.util.AbstractMap;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Set;

/** The granted columns of a row, in the order of the grant. It cannot be changed. */
public final class Row extends AbstractMap<String, Object> {
    private final Map<String, Object> values = new LinkedHashMap<>();
    private final Map<String, ColumnType> types = new LinkedHashMap<>();

    Row(Native.Answer answer) {
        for (int left = Integer.parseInt(answer.text()); left > 0; left--) {
            String name = answer.text();
            ColumnType type = ColumnType.valueOf(answer.text().toUpperCase(Locale.ROOT));
            types.put(name, type);
            values.put(name, type.parse(answer.text()));
        }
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
}
