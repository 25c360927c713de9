// Package program builds the real vendbox and runs it, for whole-box tests and benchmarks.
package program

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
)

// Build compiles vendbox to path as a release would, for the platform that
// env names, such as "GOARCH=arm".
func Build(path string, env ...string) error {
	cmd := exec.Command("go", "build", "-ldflags=-s -w", "-o", path, "github.com/vendbox/vendbox/cmd/vendbox")
	cmd.Env = append(os.Environ(), env...)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("go build: %w\n%s", err, out)
	}
	return nil
}

// Service is a running `vendbox serve` or `vendbox demo`.
type Service struct {
	URL string
	Pid int
	cmd *exec.Cmd
}

var address = regexp.MustCompile(`https?://127\.0\.0\.1:\d+`)

// Start runs the program and returns once it has said where it listens.
func Start(binary string, args ...string) (*Service, error) {
	said, says, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(binary, args...)
	cmd.Stdout, cmd.Stderr = says, says
	if err := errors.Join(cmd.Start(), says.Close()); err != nil {
		return nil, errors.Join(err, said.Close())
	}
	var all strings.Builder
	for lines := bufio.NewScanner(said); lines.Scan(); {
		all.WriteString(lines.Text() + "\n")
		if url := address.FindString(lines.Text()); url != "" {
			go func() { _, _ = io.Copy(io.Discard, said); _ = said.Close() }()
			return &Service{url, cmd.Process.Pid, cmd}, nil
		}
	}
	return nil, errors.Join(fmt.Errorf("vendbox did not start:\n%s", &all), cmd.Wait(), said.Close())
}

// Stop asks the service to end, and returns an error unless it does so cleanly.
func (s *Service) Stop() error {
	return errors.Join(s.cmd.Process.Signal(syscall.SIGTERM), s.cmd.Wait())
}

// Kill ends the service without warning.
func (s *Service) Kill() {
	_ = s.cmd.Process.Kill()
	_ = s.cmd.Wait()
}
