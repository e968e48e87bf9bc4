package blindsieve;

import java.io.Serializable;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/**
 * A sealer or opener that is made again when it is used after being closed. A Spring factory hands one serializer to
 * many clients, and each closes it. A serialized one comes back open.
 */
final class Reopening<T extends Serializable> implements Serializable {
    interface Reopen<T> extends UnaryOperator<T>, Serializable {}

    interface Close<T> extends Consumer<T>, Serializable {}

    private static final long serialVersionUID = 1;

    private final transient ReadWriteLock lock = new ReentrantReadWriteLock();
    private final Reopen<T> reopen;
    private final Close<T> close;
    private T current;
    private transient boolean isOpen = true;

    Reopening(T first, Reopen<T> reopen, Close<T> close) {
        this.current = first;
        this.reopen = reopen;
        this.close = close;
    }

    <R> R use(Function<T, R> work) {
        while (true) {
            Lock shared = lock.readLock();
            shared.lock();
            try {
                if (isOpen) {
                    return work.apply(current);
                }
            } finally {
                shared.unlock();
            }
            setOpen(true);
        }
    }

    /** It waits for the calls that are under way. */
    void setOpen(boolean wanted) {
        lock.writeLock().lock();
        try {
            if (!wanted) {
                close.accept(current);
            } else if (!isOpen) {
                current = reopen.apply(current);
            }
            isOpen = wanted;
        } finally {
            lock.writeLock().unlock();
        }
    }

    private Object readResolve() {
        return new Reopening<>(current, reopen, close);
    }
}
