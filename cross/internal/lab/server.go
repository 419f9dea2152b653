package lab

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"time"
)

// server is a program that listens on a loopback port.
type server struct {
	Port int
	Log  string // the path of its output

	name    string
	command []string
	process *exec.Cmd
	last    string // the address of the TCP listener that opens last
}

// Start starts the server, again after Stop, and waits until it listens.
func (s *server) Start() error {
	log, err := os.Create(s.Log)
	if err != nil {
		return err
	}
	defer log.Close()
	s.process = exec.Command(s.command[0], s.command[1:]...)
	s.process.Stdout, s.process.Stderr = log, log
	if err := s.process.Start(); err != nil {
		return err
	}
	for deadline := time.Now().Add(10 * time.Second); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if conn, err := net.Dial("tcp", s.last); err == nil {
			return conn.Close()
		}
	}
	s.Stop()
	said, err := os.ReadFile(s.Log)
	return errors.Join(fmt.Errorf("%s did not start: %s", s.name, said), err)
}

// Stop kills the server, if it runs.
func (s *server) Stop() {
	_ = s.process.Process.Kill() // it may have ended already
	_ = s.process.Wait()
}

// Address returns HOST:PORT.
func (s *server) Address() string { return fmt.Sprintf("127.0.0.1:%d", s.Port) }

// PID returns the server's process ID.
func (s *server) PID() int { return s.process.Process.Pid }
