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
import org.apache.kafka.common.utils.Sanitizer;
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

    /** Null outside a worker's task. */
    private final ObjectName metrics;
    private volatile boolean isAbandoned;

    private TaskWatch(ObjectName metrics) {
        this.metrics = metrics;
    }

    static TaskWatch ofCurrentThread() {
        Matcher task = THREAD.matcher(Thread.currentThread().getName());
        if (!task.matches()) {
            return new TaskWatch(null);
        }
        try {
            TaskWatch watch = new TaskWatch(new ObjectName("kafka.connect:type=connector-task-metrics,connector="
                    + Sanitizer.jmxSanitize(task.group(1)) + ",task=" + task.group(2)));
            ManagementFactory.getPlatformMBeanServer().addNotificationListener(MBeanServerDelegate.DELEGATE_NAME, watch, null, null);
            return watch;
        } catch (JMException failure) {
            throw new ConnectException("cannot watch the task in JMX", failure);
        }
    }

    /** An {@link Error}, since {@code errors.tolerance=all} would pass over any exception, and commit past the record. */
    void check() {
        if (isAbandoned) {
            throw new Error("the task was stopped while it waited for a newer token; its records are left for the next");
        }
    }

    @Override
    public void handleNotification(Notification notification, Object unused) {
        if (notification instanceof MBeanServerNotification change && change.getMBeanName().equals(metrics)
                && change.getType().equals(MBeanServerNotification.UNREGISTRATION_NOTIFICATION)) {
            isAbandoned = true;
        }
    }

    @Override
    public void close() {
        try {
            ManagementFactory.getPlatformMBeanServer().removeNotificationListener(MBeanServerDelegate.DELEGATE_NAME, this);
        } catch (JMException notListening) {
            // It was outside a task, or is closed already.
        }
    }
}
