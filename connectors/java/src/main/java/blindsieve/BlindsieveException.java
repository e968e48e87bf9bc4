package blindsieve;

import org.apache.kafka.common.errors.SerializationException;

/** Any failure of this library. None holds a value or a secret. */
public class BlindsieveException extends SerializationException {
    private static final long serialVersionUID = 1;

    BlindsieveException(String message) {
        super(message);
    }

    static BlindsieveException of(String fault, String message) {
        return switch (fault) {
            case "Setup" -> new Setup(message);
            case "Row" -> new UnfitRow(message);
            case "NoRow" -> new NoRow(message);
            case "NeedsNewerToken" -> new NeedsNewerToken(message);
            case "Withdrawn" -> new WithdrawnGrant(message);
            case "Unreadable" -> new UnreadableRecord(message);
            default -> new BlindsieveException(message);
        };
    }

    /** A key, token, signer, identity or setting cannot be used. */
    public static final class Setup extends BlindsieveException {
        private static final long serialVersionUID = 1;

        Setup(String message) {
            super(message);
        }
    }

    /** A row does not fit the stream's schema. */
    public static class UnfitRow extends BlindsieveException {
        private static final long serialVersionUID = 1;

        UnfitRow(String message) {
            super(message);
        }
    }

    /** What was given is a heartbeat, a truncate or the like. Pass over it. */
    public static final class NoRow extends UnfitRow {
        private static final long serialVersionUID = 1;

        NoRow(String message) {
            super(message);
        }
    }

    /** The record is of a later generation or grant. Try it again once the token is replaced. */
    public static final class NeedsNewerToken extends BlindsieveException {
        private static final long serialVersionUID = 1;

        NeedsNewerToken(String message) {
            super(message);
        }
    }

    /** The record's grant is withdrawn, or its generation retired. Pass over it. */
    public static final class WithdrawnGrant extends BlindsieveException {
        private static final long serialVersionUID = 1;

        WithdrawnGrant(String message) {
            super(message);
        }
    }

    /** The record is damaged, forged or another stream's. Any producer can send one. */
    public static final class UnreadableRecord extends BlindsieveException {
        private static final long serialVersionUID = 1;

        UnreadableRecord(String message) {
            super(message);
        }
    }
}
