// Package yamlfile reads YAML strictly, and says where and why a file is wrong.
//
// A struct may have two methods. SetDefaults() runs before its keys are read, and Check() (key string, err
// error) after; the key is a dotted path to the setting at fault, such as "services.0.name". Aliases of a list
// share one slice, so a Check may replace a slice but not change its items.
//
// Feature levels follow from what a file uses. A key that a later release added has a tag such as `level:"2"`,
// which on an inline struct covers all its keys. A type that has gained a word or a syntax has a method
// FeatureLevel() uint32, which gives the level of the decoded value. The file's root learns of both through
// its method Require(level uint32, key string).
//
// In a list with a tag such as `prefixes:"2"`, each item may end with a star from that level on. The star is dropped.
package yamlfile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxBytes bounds a file.
const MaxBytes = 512 << 10

// Error is a fault at a line of a file.
type Error struct {
	File string
	Line int
	Err  error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", e.File, e.Err)
	}
	return fmt.Sprintf("%s:%d: %v", e.File, e.Line, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// Load reads a file, and parses it with Options.Submitted.
func Load[T any](path string) (*T, error) {
	text, err := Read(path)
	if err != nil {
		return nil, err
	}
	return parse[T](text, Options{Name: path, Submitted: true})
}

// Read returns a file's text in UTF-8, without a byte-order mark. One that is too long is cut just past the limit.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), MaxBytes+1))
}

// Parse reads text, in UTF-8 or, after a byte-order mark, UTF-16. The name is for errors, which are *Error.
// It is for text that may have been stored, so its limits are those of the first release and never tighten.
func Parse[T any](name string, text []byte) (*T, error) {
	return parse[T](text, Options{Name: name})
}

func parse[T any](text []byte, options Options) (*T, error) {
	value := new(T)
	if err := Decode(context.Background(), text, value, options); err != nil {
		return nil, err
	}
	return value, nil
}

// Options say how Decode reads a file.
type Options struct {
	// Name is the file's name in errors.
	Name string
	// Submitted also refuses a file that would cost far more than its size. It is for text that a user brings.
	Submitted  bool
	Extensions []Extension
}

// Decode is the general form of Parse. It fills in the value that into points to, unless the context ends first.
func Decode(ctx context.Context, text []byte, into any, options Options) error {
	fault := newDecoder(ctx, into, options).decodeFile(text, reflect.ValueOf(into).Elem())
	if fault == nil {
		return nil
	}
	fault.File = options.Name
	return fault
}

func (d *decoder) decodeFile(text []byte, v reflect.Value) *Error {
	if fault := d.poll(); fault != nil {
		return fault
	}
	if d.submitted {
		if fault := checkTagDirectives(text); fault != nil {
			return fault
		}
	}
	root, fault := parseTree(text)
	if fault != nil {
		return fault
	}
	return d.decode(root, v, "the file")
}

var syntaxError = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

func parseTree(text []byte) (*yaml.Node, *Error) {
	if len(text) > MaxBytes {
		return nil, &Error{Err: fmt.Errorf("the file is over the limit of %d KiB", MaxBytes>>10)}
	}
	var document, second yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	err := decoder.Decode(&document)
	if errors.Is(err, io.EOF) {
		return nil, &Error{Err: errors.New("the file is empty")}
	}
	if err == nil {
		if err = decoder.Decode(&second); errors.Is(err, io.EOF) || err == nil && second.Content[0].Tag == nullTag {
			return document.Content[0], nil
		}
	}
	if err == nil {
		return nil, at(&second, errors.New("a second document starts here; the file must have only one"))
	}
	fault := &Error{Err: errors.New(syntaxError.ReplaceAllString(err.Error(), ""))}
	if match := syntaxError.FindStringSubmatch(err.Error()); match != nil {
		fault.Line, _ = strconv.Atoi(match[1])
	}
	switch {
	case strings.Contains(err.Error(), "UTF-8"), strings.Contains(err.Error(), "control characters"):
		fault.Err = fmt.Errorf("%w; save the file as UTF-8", fault.Err)
	case bytes.HasPrefix(text, []byte("```")):
		fault.Line, fault.Err = 1, errors.New("the lines of ``` are Markdown, not YAML; remove them")
	case bytes.Contains(text, []byte(":\u00a0")):
		fault.Line = lineOf(text, ":\u00a0")
		fault.Err = errors.New("a no-break space follows the colon, as in text pasted from a page; type a plain one")
	case bytes.Contains(text, []byte("\n\t")):
		// The library names the line where the value before the tab began.
		fault.Line = lineOf(text, "\n\t") + 1
		fault.Err = fmt.Errorf("%w; indent with spaces, not tabs", fault.Err)
	}
	return nil, fault
}

func lineOf(text []byte, first string) int {
	before, _, _ := bytes.Cut(text, []byte(first))
	return bytes.Count(before, []byte("\n")) + 1
}

func at(node *yaml.Node, err error) *Error { return &Error{Line: node.Line, Err: err} }
