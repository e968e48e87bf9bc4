package blindsieve.connect;

import java.lang.management.ManagementFactory;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.management.JMException;
import javax.management.MBeanServerDelegate;
import javax.management.MBeanServerNotification;
import javax.management.Notification;
import javax.management.NotificationListener;
import javax.management.ObjectName;
import org.apache.kafka.connect.errors.ConnectException;

/**
 * Notices that the worker has given up on the current thread's task.
 *
 * <p>Connect stops a task by waking its consumer, and tells a converter nothing. If the task does not end in time, the
 * worker abandons it and starts another, and the old one still writes whatever its converter returns. The one sign of
 * this inside the process is that the task's metrics are removed from JMX.
 */
final class TaskWatch implements NotificationListener, AutoCloseable {
    private static final Pattern THREAD = Pattern.compile("task-thread-(.*)-([0-9]+)");

    private final Matcher task = THREAD.matcher(Thread.currentThread().getName());
    private final boolean isInTask = task.matches();
    private volatile boolean isAbandoned;

    private TaskWatch() {}

    static TaskWatch ofCurrentThread() {
        TaskWatch watch = new TaskWatch();
        try {
            ManagementFactory.getPlatformMBeanServer().addNotificationListener(MBeanServerDelegate.DELEGATE_NAME, watch, null, null);
            return watch;
        } catch (JMException failure) {
            throw new ConnectException("cannot watch the task in JMX", failure);
        }
    }

    void failIfAbandoned() {
        if (isAbandoned) {
            throw failure("the task was stopped while it waited for a newer token; its records are left for the next", null);
        }
    }

    /** In a task it throws an {@link Error}, since {@code errors.tolerance=all} would commit past the record on any exception. */
    ConnectException failure(String message, Throwable cause) {
        if (isInTask) {
            throw new Error(message, cause);
        }
        return new ConnectException(message, cause);
    }

    @Override
    public void handleNotification(Notification notification, Object unused) {
        if (isInTask && notification instanceof MBeanServerNotification change && isOwnMetrics(change.getMBeanName())
                && change.getType().equals(MBeanServerNotification.UNREGISTRATION_NOTIFICATION)) {
            isAbandoned = true;
        }
    }

    /** Kafka quotes a connector's name if it has unusual characters. */
    private boolean isOwnMetrics(ObjectName name) {
        String connector = name.getKeyProperty("connector");
        return "connector-task-metrics".equals(name.getKeyProperty("type")) && task.group(2).equals(name.getKeyProperty("task"))
                && (task.group(1).equals(connector) || ObjectName.quote(task.group(1)).equals(connector));
    }

    @Override
    public void close() {
        try {
            ManagementFactory.getPlatformMBeanServer().removeNotificationListener(MBeanServerDelegate.DELEGATE_NAME, this);
        } catch (JMException notListening) {
            // It is closed already.
        }
    }
}
