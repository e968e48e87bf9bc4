package blindsieve;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.LocalTime;
import java.time.OffsetDateTime;
import java.time.ZonedDateTime;
import java.time.format.DateTimeFormatter;
import java.util.Arrays;
import java.util.Base64;
import java.util.Collection;
import java.util.Map;
import java.util.UUID;

/** Java's values as text. What the text means is decided in the native library. */
final class JsonWriter {
    private static final int DEPTH = 64;
    /** The native library refuses this, and names its column only if the schema has it. */
    private static final String UNREADABLE = "{\"blindsieve:malformed\":null}";

    private final StringBuilder out = new StringBuilder(512);

    private JsonWriter() {}

    static byte[] of(Map<String, ?> row) {
        JsonWriter writer = new JsonWriter();
        writer.members(row, 0);
        return writer.out.toString().getBytes(UTF_8);
    }

    private void members(Map<?, ?> members, int depth) {
        String comma = "";
        out.append('{');
        for (Map.Entry<?, ?> member : members.entrySet()) {
            if (!(member.getKey() instanceof String key)) {
                throw new BlindsieveException.UnfitRow("a key is not text");
            }
            out.append(comma);
            string(key);
            out.append(':');
            value(member.getValue(), depth + 1);
            comma = ",";
        }
        out.append('}');
    }

    private void value(Object value, int depth) {
        if (depth > DEPTH) {
            throw new BlindsieveException.UnfitRow("a value is nested too deep");
        } else if (value instanceof Double || value instanceof Float) {
            double number = ((Number) value).doubleValue();
            if (number == Math.rint(number) && Math.abs(number) < Long.MAX_VALUE) {
                // Its shortest digits may be those of another integer.
                out.append((long) number).append(".0");
            } else if (Double.isFinite(number)) {
                out.append(value);
            } else {
                string(value.toString());
            }
        } else if (value == null || value instanceof Boolean || value instanceof Long || value instanceof Integer
                || value instanceof Short || value instanceof Byte || value instanceof BigInteger
                || value instanceof BigDecimal) {
            out.append(value);
        } else if (value instanceof Json json) {
            embed(json.text());
        } else if (value instanceof Map<?, ?> members) {
            members(members, depth);
        } else if (value instanceof Collection<?> elements) {
            String comma = "";
            out.append('[');
            for (Object element : elements) {
                out.append(comma);
                value(element, depth + 1);
                comma = ",";
            }
            out.append(']');
        } else if (value instanceof Object[] elements) {
            value(Arrays.asList(elements), depth);
        } else if (textOf(value) == null) {
            out.append(UNREADABLE);
        } else {
            string(textOf(value));
        }
    }

    private static String textOf(Object value) {
        if (value instanceof CharSequence || value instanceof Character || value instanceof UUID
                || value instanceof LocalDate || value instanceof LocalDateTime || value instanceof Instant
                || value instanceof OffsetDateTime || value instanceof java.sql.Date) {
            return value.toString();
        } else if (value instanceof ZonedDateTime time) {
            return time.toInstant().toString();
        } else if (value instanceof LocalTime time) {
            return DateTimeFormatter.ISO_LOCAL_TIME.format(time);
        } else if (value instanceof java.util.Date time && !(value instanceof java.sql.Time)) {
            return time.toInstant().toString();
        } else if (value instanceof Enum<?> constant) {
            return constant.name();
        } else if (value instanceof byte[] bytes) {
            return Base64.getEncoder().encodeToString(bytes);
        }
        return null;
    }

    /** Text that is more than one value could give values to other columns. */
    private void embed(String json) {
        int open = 0;
        boolean inString = false;
        for (int at = 0; at < json.length() && open >= 0; at++) {
            char next = json.charAt(at);
            if (inString) {
                at += next == '\\' ? 1 : 0;
                inString = next != '"';
            } else if (next == '"') {
                inString = true;
            } else if (next == '{' || next == '[') {
                open++;
            } else if (next == '}' || next == ']' || next == ',' && open == 0) {
                open--;
            }
        }
        out.append(open == 0 && !inString && UTF_8.newEncoder().canEncode(json) ? json : UNREADABLE);
    }

    /** Surrogates are escaped, so that a lone one is refused and not replaced. */
    private void string(String text) {
        out.append('"');
        for (int at = 0; at < text.length(); at++) {
            char next = text.charAt(at);
            if (next < ' ' || next == '"' || next == '\\' || Character.isSurrogate(next)) {
                out.append("\\u").append(Integer.toHexString(0x10000 | next), 1, 5);
            } else {
                out.append(next);
            }
        }
        out.append('"');
    }
}
