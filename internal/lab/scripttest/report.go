package scripttest

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"scpnode/internal/server/module"
)

// Report is the outcome of `scpnode script test`.
type Report struct {
	Passed int      `json:"passed"`
	Failed int      `json:"failed"`
	Tests  []Result `json:"tests"`
}

// Result is the outcome of one test.
type Result struct {
	File string `json:"file"`
	Line int    `json:"line"`
	Name string `json:"name"`
	// Failure is nil if the test has passed.
	Failure *Failure `json:"failure,omitempty"`
	Calls   []Call   `json:"calls"`
}

// Call is all that happened in a call.
type Call struct {
	// Lines are as a test file would have them.
	Lines []string `json:"lines"`
	Trace []string `json:"trace,omitempty"`
}

// Run plays in memory the tests of some files and folders, if their names contain a text. A file that cannot be
// loaded is an error.
func Run(ctx context.Context, modules module.List, paths []string, only string) (Report, error) {
	suites, err := LoadAll(ctx, modules, paths...)
	if err != nil {
		return Report{}, err
	}
	var report Report
	for _, suite := range suites {
		for _, t := range suite.Tests {
			if strings.Contains(strings.ToLower(t.Name), strings.ToLower(only)) {
				report.add(suite.Play(ctx, t, suite.InMemory(t)))
			}
		}
	}
	if len(report.Tests) == 0 {
		return Report{}, fmt.Errorf("no test has %q in its name", only)
	}
	return report, ctx.Err()
}

func (r *Report) add(result Result) {
	r.Tests = append(r.Tests, result)
	if result.Failure == nil {
		r.Passed++
	} else {
		r.Failed++
	}
}

// suffix ends the name of a test file.
const suffix = "tests.txt"

// LoadAll loads test files. A folder stands for the test files below it.
func LoadAll(ctx context.Context, modules module.List, paths ...string) (suites []*Suite, err error) {
	for _, path := range paths {
		files, err := testFiles(path)
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			suite, err := Load(ctx, modules, file)
			if err != nil {
				return nil, err
			}
			suites = append(suites, suite)
		}
	}
	return suites, nil
}

func testFiles(path string) (files []string, err error) {
	info, err := os.Stat(path)
	if err != nil || !info.IsDir() {
		return []string{path}, err
	}
	err = fs.WalkDir(os.DirFS(path), ".", func(below string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && strings.HasSuffix(below, suffix) {
			files = append(files, filepath.Join(path, below))
		}
		return err
	})
	if err == nil && len(files) == 0 {
		err = fmt.Errorf("%s has no file whose name ends in %s", path, suffix)
	}
	return files, err
}

// Print writes the report for people. It shows the call in which a test failed, or every call if verbose.
func (r Report) Print(w io.Writer, verbose bool) {
	for _, result := range r.Tests {
		result.print(w, verbose)
	}
	fmt.Fprintf(w, "%d passed, %d failed\n", r.Passed, r.Failed)
}

func (r Result) String() string {
	var text strings.Builder
	r.print(&text, false)
	return text.String()
}

func (r Result) print(w io.Writer, verbose bool) {
	const indent = "      "
	shown := r.Calls
	if f := r.Failure; f == nil {
		fmt.Fprintf(w, "ok    %s: %s\n", r.File, r.Name)
	} else {
		fmt.Fprintf(w, "FAIL  %s:%d: %s\n", r.File, f.Line, r.Name)
		if f.Want != "" {
			fmt.Fprintf(w, "%swant: %s\n%sgot:  %s\n", indent, f.Want, indent, f.Got)
		}
		if f.Error != "" {
			fmt.Fprintf(w, "%serror: %s\n", indent, strings.ReplaceAll(f.Error, "\n", "\n"+indent+"  "))
		}
		for _, name := range f.MissingTables {
			fmt.Fprintf(w, "%snote: the table %s is empty, since no line says \"table %[2]s FILE\"\n", indent, name)
		}
	}
	switch {
	case verbose:
	case r.Failure != nil && len(shown) > 0:
		shown = shown[len(shown)-1:]
		fmt.Fprintln(w, indent+"the last call was:")
	default:
		return
	}
	for _, call := range shown {
		for _, line := range call.Lines {
			fmt.Fprintln(w, indent+"  "+line)
		}
		for _, note := range call.Trace {
			fmt.Fprintln(w, indent+"  # "+note)
		}
	}
}
