package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/shlex"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
)

var codeBlock = regexp.MustCompile("(?ms)^```(\\w+)(?: title=(\\S+))?\n(.*?)^```$")

// TestManual follows each page as a reader would, against a fresh cluster. A block with a title is saved
// under that name, and the commands of a console block must print the lines below them.
func TestManual(t *testing.T) {
	testkit.Long(t)
	pages, err := filepath.Glob("../../docs/*/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("no pages: %v", err)
	}
	for _, path := range append(pages, "../../README.md") {
		page, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		if strings.Contains(string(page), "```console") {
			t.Run(filepath.Base(path), func(t *testing.T) { followPage(t, string(page)) })
		}
	}
}

func followPage(t *testing.T, page string) {
	r := rig.Start(t, devcluster.Options{Nodes: 1})
	t.Setenv("SCPNODE_URL", r.Nodes[0].Admin)
	t.Setenv("SCPNODE_TOKEN", r.Token)
	t.Chdir(t.TempDir())
	for _, block := range codeBlock.FindAllStringSubmatch(page, -1) {
		switch language, title, text := block[1], block[2], block[3]; {
		case title != "":
			r.Check(os.WriteFile(title, []byte(text), 0o600))
		case language == "console":
			for _, example := range strings.Split("\n"+strings.ReplaceAll(text, "\\\n", " "), "\n$ ")[1:] {
				command, shown, _ := strings.Cut(example, "\n")
				followExample(t, command, shown)
				r.Check(r.AwaitIdle(t.Context()))
			}
		}
	}
}

func followExample(t *testing.T, command, shown string) {
	args, err := shlex.Split(command)
	if err != nil || len(args) == 0 || args[0] != "scpnode" {
		t.Fatalf("%q is not an scpnode command: %v", command, err)
	}
	got := scpnode(t, args[1:]...)
	printed := got.stdout + got.stderr
	if shownFailing := strings.Contains("\n"+shown, "\nscpnode: "); shownFailing != (got.status != 0) {
		t.Fatalf("%s\nexited with %d:\n%s", command, got.status, printed)
	}
	rest := squeeze(printed)
	for line := range strings.Lines(shown) {
		// An ellipsis stands for whatever differs between runs.
		pattern := "(?m)^" + strings.ReplaceAll(regexp.QuoteMeta(squeeze(line)), "…", ".*") + "$"
		at := regexp.MustCompile(pattern).FindStringIndex(rest)
		switch {
		case at != nil:
			rest = rest[at[1]:]
		case squeeze(line) != "":
			t.Fatalf("%s\ndid not print %q in its place:\n%s", command, line, printed)
		}
	}
}

// squeeze evens out the spaces that line columns up, and drops blank lines.
func squeeze(text string) string {
	var lines []string
	for line := range strings.Lines(text) {
		if words := strings.Fields(line); len(words) > 0 {
			lines = append(lines, strings.Join(words, " "))
		}
	}
	return strings.Join(lines, "\n")
}
