package blindsieve;

import org.slf4j.LoggerFactory;

/** Warnings go to the logger {@code blindsieve}: the JDK's, or in a Connect worker that of its own log. */
final class Log {
    private static final boolean IS_IN_WORKER =
            Log.class.getClassLoader() != null
                    && Log.class.getClassLoader().getClass().getName().startsWith("org.apache.kafka.connect.");

    private Log() {}

    static void warn(String message) {
        if (IS_IN_WORKER) {
            LoggerFactory.getLogger("blindsieve").warn("{}", message);
        } else {
            System.getLogger("blindsieve").log(System.Logger.Level.WARNING, message);
        }
    }
}
