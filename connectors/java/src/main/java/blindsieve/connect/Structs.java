package blindsieve.connect;

import blindsieve.ColumnType;
import blindsieve.Json;
import blindsieve.Row;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.time.Instant;
import java.time.LocalDate;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import org.apache.kafka.connect.data.Date;
import org.apache.kafka.connect.data.Decimal;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaAndValue;
import org.apache.kafka.connect.data.SchemaBuilder;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.data.Timestamp;
import org.apache.kafka.connect.errors.DataException;

/** Opened rows as Connect's typed records. Nothing is rounded unless a setting says so. */
final class Structs {
    private final int scale;
    private final RoundingMode rounding;
    private final boolean givesDoubles;
    /** One for each grant's columns. */
    private final Map<List<Map.Entry<String, ColumnType>>, Schema> schemas = new ConcurrentHashMap<>();

    Structs(Map<String, Object> options) {
        scale = (Integer) options.get(Options.SCALE);
        rounding = RoundingMode.valueOf(((String) options.get(Options.ROUNDING)).toUpperCase(Locale.ROOT));
        givesDoubles = options.get(Options.DECIMAL_TYPE).equals("double");
    }

    SchemaAndValue of(Row row) {
        Schema schema = schemas.computeIfAbsent(List.copyOf(row.types().entrySet()), columns -> {
            SchemaBuilder struct = SchemaBuilder.struct().name("blindsieve.Row");
            columns.forEach(column -> struct.field(column.getKey(), builder(column.getValue()).optional().build()));
            return struct.build();
        });
        Struct struct = new Struct(schema);
        row.forEach((column, value) -> struct.put(column, convert(column, value)));
        return new SchemaAndValue(schema, struct);
    }

    private SchemaBuilder builder(ColumnType type) {
        return switch (type) {
            case TEXT, JSON -> SchemaBuilder.string();
            case INTEGER -> SchemaBuilder.int64();
            case DECIMAL -> givesDoubles ? SchemaBuilder.float64() : Decimal.builder(scale);
            case BOOLEAN -> SchemaBuilder.bool();
            case DATE -> Date.builder();
            case TIMESTAMP -> Timestamp.builder();
        };
    }

    private Object convert(String column, Object value) {
        if (value instanceof BigDecimal decimal) {
            if (givesDoubles && Double.isFinite(decimal.doubleValue())) {
                return decimal.doubleValue();
            } else if (givesDoubles) {
                throw new DataException("column \"" + column + "\" is too large for " + Options.DECIMAL_TYPE + "=double");
            } else if (decimal.scale() > scale && rounding == RoundingMode.UNNECESSARY) {
                throw new DataException("column \"" + column + "\" has more digits than " + Options.SCALE + "; raise that, or set "
                        + Options.ROUNDING + "=half_even or " + Options.DECIMAL_TYPE + "=double");
            }
            return decimal.setScale(scale, rounding);
        } else if (value instanceof LocalDate date) {
            return new java.util.Date(TimeUnit.DAYS.toMillis(date.toEpochDay()));
        } else if (value instanceof Instant instant) {
            // It is a Date, as Connect demands, and yet keeps the nanoseconds.
            return java.sql.Timestamp.from(instant);
        }
        return value instanceof Json json ? json.text() : value;
    }
}
