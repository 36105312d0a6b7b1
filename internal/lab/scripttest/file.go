// Package scripttest reads and plays the test files of `scpnode script test`, which docs/operators/script-tests.md
// describes. A file says what a caller does and hears, and package sim turns that into CAP. So an author needs no CAP,
// unlike in the ladders of testkit/scenario, which fix every message.
package scripttest

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"scpnode/services"
	"scpnode/services/portability"
	"scpnode/stack/number"
)

// File is a parsed test file.
type File struct {
	Path    string
	Tests   []*Test
	subject subject
}

// subject is the line that names the catalog or the script.
type subject struct {
	line     int
	path     string
	isScript bool
}

// Test is a series of calls. It starts from its Setup, with nothing left by other tests.
type Test struct {
	Name string
	Line int
	Setup
	steps []step
}

// Setup is what the SCP knows when a test starts.
type Setup struct {
	Start time.Time
	// Tables is filled in by Load, from TableFiles.
	Tables     services.Tables
	TableFiles []TableFile
	Ported     []Port
	accounts   []accountStep
}

// Port is a ported number.
type Port struct {
	Number  services.Number
	Routing number.Digits
}

// TableFile is a table's CSV file.
type TableFile struct {
	Name, Path string
	line       int
}

// DefaultStart is a Monday at noon.
var DefaultStart = time.Date(2027, time.March, 1, 12, 0, 0, 0, time.UTC)

// line is a line of the file, cut after its first word.
type line struct {
	number     int
	word, rest string
}

func (l line) String() string { return strings.TrimSpace(l.word + " " + l.rest) }

func cutWord(text string) (word, rest string) {
	text = strings.TrimSpace(text)
	if i := strings.IndexAny(text, " \t"); i >= 0 {
		return text[:i], strings.TrimSpace(text[i:])
	}
	return text, ""
}

// arguments returns the words after the first, which must be as many as the usage has.
func (l line) arguments(usage string) ([]string, error) {
	words := strings.Fields(l.rest)
	if len(words) != len(strings.Fields(usage)) {
		return nil, fmt.Errorf("write %q", l.word+" "+usage)
	}
	return words, nil
}

type parser struct {
	file   *File
	shared Setup
	test   *Test     // nil before the first
	call   *callStep // nil unless the last step is a call
}

// Parse reads a test file. It opens none of the files that it names.
func Parse(path, text string) (*File, error) {
	p := &parser{file: &File{Path: path}, shared: Setup{Start: DefaultStart}}
	for i, raw := range strings.Split(strings.TrimPrefix(text, "\ufeff"), "\n") {
		l := line{number: i + 1}
		l.word, l.rest = cutWord(raw)
		if l.word == "" || l.word[0] == '#' {
			continue
		}
		if err := p.read(l); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, l.number, err)
		}
	}
	if len(p.file.Tests) == 0 {
		return nil, fmt.Errorf(`%s: there is no test; one starts with a line "test NAME"`, path)
	}
	for _, t := range p.file.Tests {
		if !t.hasCall() {
			return nil, fmt.Errorf("%s:%d: the test makes no call", path, t.Line)
		}
	}
	return p.file, nil
}

func (t *Test) hasCall() bool {
	return slices.ContainsFunc(t.steps, func(s step) bool {
		_, isCall := s.(*callStep)
		return isCall
	})
}

func (p *parser) read(l line) error {
	switch l.word {
	case "catalog", "script":
		return p.readSubject(l)
	case "test":
		return p.startTest(l)
	case "table", "ported", "account", "time":
		return p.readSetup(l)
	case "call", "wait", "balance":
		return p.readStep(l)
	case ">", "<", "cdr":
		if p.call == nil {
			return fmt.Errorf("a line that starts with %q belongs to a call, so it must follow one", l.word)
		}
		return p.call.read(l)
	}
	return fmt.Errorf("%q is not catalog, script, table, ported, account, time, test, call, >, <, cdr, balance or wait", l.word)
}

func (p *parser) readSubject(l line) error {
	if p.file.hasSubject() {
		return errors.New("a file tests one catalog or one script, and has named it already")
	}
	if l.rest == "" {
		return fmt.Errorf("write %q", l.word+" FILE")
	}
	p.file.subject = subject{l.number, p.file.beside(l.rest), l.word == "script"}
	return nil
}

// beside resolves a path that is relative to the test file.
func (f *File) beside(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(f.Path), path)
}

func (f *File) hasSubject() bool { return f.subject.path != "" }

func (p *parser) startTest(l line) error {
	if !p.file.hasSubject() {
		return errors.New(`write "catalog FILE" or "script FILE" before the first test`)
	}
	if l.rest == "" {
		return errors.New(`write "test NAME"`)
	}
	s := p.shared
	s.Ported, s.TableFiles, s.accounts = slices.Clone(s.Ported), slices.Clone(s.TableFiles), slices.Clone(s.accounts)
	p.test, p.call = &Test{Name: l.rest, Line: l.number, Setup: s}, nil
	p.file.Tests = append(p.file.Tests, p.test)
	return nil
}

func (p *parser) readSetup(l line) error {
	s := &p.shared
	if p.test != nil {
		s = &p.test.Setup
		if len(p.test.steps) > 0 {
			return fmt.Errorf("%q says how a test starts, so it must come before the test's first call, wait or balance", l.word)
		}
	}
	switch l.word {
	case "table":
		return s.readTable(l, p.file)
	case "ported":
		return s.readPorted(l)
	case "account":
		return s.readAccount(l)
	}
	start, err := time.Parse(time.RFC3339, l.rest)
	if err != nil {
		return fmt.Errorf("%q is not a time with its offset, such as 2027-03-01T18:30:00+01:00", l.rest)
	}
	s.Start = start.UTC()
	return nil
}

func (s *Setup) readTable(l line, f *File) error {
	name, path := cutWord(l.rest)
	if path == "" {
		return errors.New(`write "table NAME FILE"`)
	}
	if err := services.CheckTableName(name); err != nil {
		return err
	}
	s.TableFiles = slices.DeleteFunc(s.TableFiles, func(t TableFile) bool { return t.Name == name })
	s.TableFiles = append(s.TableFiles, TableFile{name, f.beside(path), l.number})
	return nil
}

func (s *Setup) readPorted(l line) error {
	words, err := l.arguments("NUMBER ROUTING_NUMBER")
	if err != nil {
		return err
	}
	n, err := services.ParseNumber(words[0])
	if err != nil {
		return err
	}
	routing, err := portability.ParseRouting(words[1])
	if err != nil {
		return err
	}
	s.Ported = slices.DeleteFunc(s.Ported, func(p Port) bool { return p.Number == n })
	s.Ported = append(s.Ported, Port{n, routing})
	return nil
}

// RoutingNumber looks a number up in Ported.
func (s *Setup) RoutingNumber(n services.Number) (routing number.Digits, ported bool) {
	for _, p := range s.Ported {
		if p.Number == n {
			return p.Routing, true
		}
	}
	return "", false
}

func (s *Setup) readAccount(l line) error {
	words, err := l.arguments("NUMBER TARIFF BALANCE")
	if err != nil {
		return err
	}
	a := accountStep{line: l, tariff: words[1]}
	if a.msisdn, err = services.ParseNumber(words[0]); err != nil {
		return err
	}
	if a.credit, err = services.ParseMoney(words[2]); err != nil {
		return err
	}
	s.accounts = slices.DeleteFunc(s.accounts, func(earlier accountStep) bool { return earlier.msisdn == a.msisdn })
	s.accounts = append(s.accounts, a)
	return nil
}

func (p *parser) readStep(l line) (err error) {
	if p.test == nil {
		return fmt.Errorf(`write "test NAME" before %q`, l.word)
	}
	var next step
	p.call = nil
	switch l.word {
	case "call":
		p.call, err = readCall(l)
		next = p.call
	case "wait":
		next, err = readWait(l)
	default:
		next, err = readBalance(l)
	}
	p.test.steps = append(p.test.steps, next)
	return err
}
