package blindsieve;

import java.io.Serializable;
import java.util.Objects;

/**
 * The value of a {@code json} column.
 *
 * @param text any JSON value
 */
public record Json(String text) implements Serializable {
    /** The text is checked when it is sealed. */
    public Json {
        Objects.requireNonNull(text);
    }

    @Override
    public String toString() {
        return text;
    }
}
