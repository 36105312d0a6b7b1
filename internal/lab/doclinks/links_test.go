package doclinks

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	codeBlock   = regexp.MustCompile("(?ms)^ *```.*?^ *```$")
	codeSpan    = regexp.MustCompile("`[^`\n]*`")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestEveryLinkResolves(t *testing.T) {
	repository := os.DirFS("../../..")
	var pages []string
	for _, pattern := range []string{"*.md", "docs/*.md", "docs/*/*.md"} {
		found, err := fs.Glob(repository, pattern)
		if err != nil || len(found) == 0 {
			t.Fatalf("no page matches %s: %v", pattern, err)
		}
		pages = append(pages, found...)
	}
	for _, page := range pages {
		for _, err := range brokenLinks(repository, page) {
			t.Errorf("%s: %v", page, err)
		}
	}
}

func TestABrokenLinkIsFound(t *testing.T) {
	const target = "# What's `new`, here?\n```sh\n# A comment\n```\n"
	for text, broken := range map[string]bool{
		"[a](../b.md)":                  false,
		"[a](../b.md#whats-new-here)":   false,
		"# Top\n[a](#top)":              false,
		"[a](https://example.net/c.md)": false,
		"`[a](c.md)`":                   false,
		"[a](b.md)":                     true,
		"![a](c.png)":                   true,
		"[a](#top)":                     true,
		"[a](../b.md#a-comment)":        true,
	} {
		files := fstest.MapFS{"docs/a.md": {Data: []byte(text)}, "b.md": {Data: []byte(target)}}
		if got := brokenLinks(files, "docs/a.md"); (len(got) > 0) != broken {
			t.Errorf("%q: got %v, want broken to be %v", text, got, broken)
		}
	}
}

func brokenLinks(files fs.FS, page string) (broken []error) {
	text, err := prose(files, page)
	if err != nil {
		return []error{err}
	}
	for _, match := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(text, ""), -1) {
		if err := resolve(files, page, match[1]); err != nil {
			broken = append(broken, err)
		}
	}
	return broken
}

func resolve(files fs.FS, page, target string) error {
	if strings.Contains(target, "://") {
		return nil
	}
	name, anchor, _ := strings.Cut(target, "#")
	if name != "" {
		page = path.Join(path.Dir(page), name)
	}
	if anchor == "" {
		_, err := fs.Stat(files, page)
		return err
	}
	text, err := prose(files, page)
	if err != nil {
		return err
	}
	if !slices.Contains(anchors(text), anchor) {
		return fmt.Errorf("%s has no heading for #%s", page, anchor)
	}
	return nil
}

// prose returns a page without its code blocks, in which a comment can look like a heading.
func prose(files fs.FS, page string) (string, error) {
	text, err := fs.ReadFile(files, page)
	return codeBlock.ReplaceAllString(string(text), ""), err
}

// anchors names each heading as GitHub does: in lower case, without punctuation, and with hyphens for spaces.
func anchors(text string) (names []string) {
	for _, match := range heading.FindAllStringSubmatch(text, -1) {
		name := punctuation.ReplaceAllString(strings.ToLower(match[1]), "")
		names = append(names, strings.ReplaceAll(name, " ", "-"))
	}
	return names
}
