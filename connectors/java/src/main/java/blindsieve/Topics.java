package blindsieve;

import java.util.regex.Pattern;

/** What a topic's name tells of its use. */
final class Topics {
    private static final Pattern OF_STREAMS =
            Pattern.compile(".*-(changelog|repartition|subscription-(registration|response)-topic)");
    private static final Pattern OF_SUBSCRIBER = Pattern.compile(".*\\.to\\.[a-z0-9-]+");

    private Topics() {}

    /** Streams reads back what it writes there. Only rows that match the policy would open, and sums would be wrong. */
    static void refuseInternal(String topic) {
        if (topic != null && OF_STREAMS.matcher(topic).matches() && !OF_SUBSCRIBER.matcher(topic).matches()) {
            throw new BlindsieveException.Setup(topic + " is an internal topic or store of Kafka Streams, where a sealed"
                    + " row cannot be read back; use this Serde only in Consumed and Produced, and a plain one in between");
        }
    }
}
