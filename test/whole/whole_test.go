// Package whole runs the real program as its users do.
package whole

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vendbox/vendbox/device/ledger"
	"github.com/vendbox/vendbox/test/program"
)

var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "vendbox-test-")
	if err == nil {
		binary = filepath.Join(dir, "vendbox")
		err = program.Build(binary)
	}
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	defer os.RemoveAll(dir)
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// shell runs commands in a folder.
type shell struct {
	t   *testing.T
	dir string
}

func (s shell) try(stdin string, args ...string) (string, error) {
	cmd := exec.Command(binary, args...)
	cmd.Dir, cmd.Stdin = s.dir, strings.NewReader(stdin)
	out, err := cmd.CombinedOutput()
	return string(out), err
}

// run requires a command line to succeed and to say want.
func (s shell) run(line, want string) string {
	s.t.Helper()
	out, err := s.try("", strings.Fields(line)...)
	if err != nil || !strings.Contains(out, want) {
		s.t.Fatalf("vendbox %s: %v, want %q in:\n%s", line, err, want, out)
	}
	return out
}

// fails requires a command line to exit with 1 and to say want.
func (s shell) fails(line, want string) {
	s.t.Helper()
	if out, err := s.try("", strings.Fields(line)...); fmt.Sprint(err) != "exit status 1" || !strings.Contains(out, want) {
		s.t.Fatalf("vendbox %s: %v, want a failure with %q in:\n%s", line, err, want, out)
	}
}

func (s shell) write(name, text string) {
	s.t.Helper()
	must(s.t, os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600))
}

func (s shell) start(args ...string) *program.Service {
	s.t.Helper()
	service, err := program.Start(binary, args...)
	must(s.t, err)
	s.t.Cleanup(service.Kill)
	return service
}

// answer is a sale as the command line and the API give it.
type answer struct {
	State  string
	Tokens []struct{ Kind, Token string }
}

func (a answer) tokens() (tokens []ledger.Token) {
	for _, t := range a.Tokens {
		tokens = append(tokens, ledger.Token{Kind: ledger.TokenKind(t.Kind), Digits: t.Token})
	}
	return tokens
}

func (s shell) tokens(line string) []ledger.Token {
	s.t.Helper()
	var a answer
	must(s.t, json.Unmarshal([]byte(s.run(line+" --json", `"done"`)), &a))
	return a.tokens()
}

func buy(url, key, id, meter string) (a answer, err error) {
	body := fmt.Sprintf(`{"id": %q, "meter": %q, "amount": 1000, "tender": {"type": "cash"}}`, id, meter)
	req, err := http.NewRequest(http.MethodPost, url+"/api/v1/sales", strings.NewReader(body))
	if err != nil {
		return a, err
	}
	req.Header = http.Header{"Authorization": {"Bearer " + key}, "Content-Type": {"application/json"}}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return a, err
	}
	defer resp.Body.Close()
	if err = json.NewDecoder(resp.Body).Decode(&a); err == nil && a.State != "done" {
		err = fmt.Errorf("%s, state %q", resp.Status, a.State)
	}
	return a, err
}

func get(t *testing.T, url string) (status int, body string) {
	t.Helper()
	resp, err := http.Get(url)
	must(t, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	must(t, err)
	return resp.StatusCode, string(text)
}
