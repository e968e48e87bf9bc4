package blindsieve;

import java.math.BigDecimal;
import java.time.Instant;
import java.time.LocalDate;
import java.util.function.Function;

/** What a column holds. Later releases may add types. */
public enum ColumnType {
    /** A {@link String}. */
    TEXT(text -> text),
    /** A {@link Long}. */
    INTEGER(Long::valueOf),
    /** A {@link BigDecimal}, without zeros at its end. */
    DECIMAL(BigDecimal::new),
    /** A {@link Boolean}. */
    BOOLEAN(Boolean::valueOf),
    /** A {@link LocalDate}. */
    DATE(LocalDate::parse),
    /** An {@link Instant}. */
    TIMESTAMP(Instant::parse),
    /** A {@link Json}. */
    JSON(Json::new);

    private final Function<String, Object> parser;

    ColumnType(Function<String, Object> parser) {
        this.parser = parser;
    }

    Object parse(String canonical) {
        return canonical == null ? null : parser.apply(canonical);
    }
}
