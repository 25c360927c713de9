package port

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"time"

	"github.com/creack/pty"
	"github.com/tarm/serial"
	"golang.org/x/sys/unix"
)

// device is a non-blocking file, which gives it deadlines.
type device struct{ *os.File }

func (d device) LocalAddr() net.Addr  { return address(d.Name()) }
func (d device) RemoteAddr() net.Addr { return address(d.Name()) }

type address string

func (address) Network() string  { return "device" }
func (a address) String() string { return string(a) }

// control runs fn on f's descriptor. File.Fd could make it blocking.
func control(f *os.File, fn func(fd int) error) error {
	raw, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var result error
	if err := raw.Control(func(fd uintptr) { result = fn(int(fd)) }); err != nil {
		return err
	}
	return result
}

func openDevice(path string) (*os.File, error) {
	f, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		return nil, fmt.Errorf("%s is %w", path, ErrUnplugged)
	case errors.Is(err, unix.EBUSY):
		return nil, fmt.Errorf("%s is %w", path, ErrBusy)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w: add this user to the device's group, usually dialout or lp", err)
	case err != nil:
		return nil, err
	}
	// flock binds root too, which TIOCEXCL does not, and dies with its holder.
	err = control(f, func(fd int) error { return unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) })
	switch {
	case errors.Is(err, unix.EWOULDBLOCK):
		err = fmt.Errorf("%s is %w", path, ErrBusy)
	case err != nil:
		err = fmt.Errorf("locking %s: %w", path, err)
	case f.SetDeadline(time.Time{}) != nil:
		err = fmt.Errorf("%s is not a serial port or a printer", path)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// openSerial sets the port up through tarm/serial but keeps a descriptor of its
// own: that package's Read reports a timeout and an unplug alike, and its Close
// waits for a Read. The lock comes first, so a loser disturbs nothing.
func openSerial(path string, baud int) (net.Conn, error) {
	f, err := openDevice(path)
	if err != nil {
		return nil, err
	}
	p, err := serial.OpenPort(&serial.Config{Name: path, Baud: baud})
	if err == nil {
		err = errors.Join(p.Flush(), p.Close())
	}
	if err != nil {
		f.Close()
		return nil, fmt.Errorf("setting %s up as a serial port at %d baud: %w", path, baud, err)
	}
	return device{f}, nil
}

const usbMajor = 180

func openFile(path string) (net.Conn, error) {
	f, err := openDevice(path)
	if err != nil {
		return nil, err
	}
	var stat unix.Stat_t
	if unix.Stat(path, &stat) == nil && unix.Major(stat.Rdev) == usbMajor {
		return usbPrinter{device{f}}, nil
	}
	return device{f}, nil
}

// usbPrinter hides the empty packets that a USB printer with nothing to say
// may send, which would read as the end of the file. An unplug is ENODEV.
type usbPrinter struct{ net.Conn }

const usbPollInterval = 20 * time.Millisecond

func (p usbPrinter) Read(b []byte) (int, error) {
	for {
		if n, err := p.Conn.Read(b); !errors.Is(err, io.EOF) {
			return n, err
		}
		<-time.After(usbPollInterval)
	}
}

// ptyPair returns a pty's two ends, the near one opened as any serial port is.
func ptyPair() (near, far net.Conn, err error) {
	master, slave, err := pty.Open()
	if err != nil {
		return nil, nil, err
	}
	defer master.Close()
	defer slave.Close()
	// Package pty leaves the master blocking, and so without deadlines.
	var copied int
	err = control(master, func(fd int) (err error) {
		if err = unix.SetNonblock(fd, true); err == nil {
			copied, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
		}
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	far = device{os.NewFile(uintptr(copied), master.Name())}
	if near, err = openSerial(slave.Name(), 9600); err != nil {
		far.Close()
		return nil, nil, err
	}
	return near, far, nil
}
