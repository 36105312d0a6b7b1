package compat

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"scpnode/internal/lab/testkit"
	"scpnode/internal/server/admin"
)

const (
	firstCommit = "5cd0486b86aabe26f3aaabcd34b61a41c147adb5"
	root        = "../../../.."
)

// release is a source tree, and the scpnode program built from it.
type release struct{ source, binary string }

// scratch holds this tree's binary.
var scratch string

func TestMain(m *testing.M) {
	var err error
	scratch, err = os.MkdirTemp("", "scpnode-compat-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

// releases builds the first release and this tree, once for all tests.
func releases(t *testing.T) (first, current release) {
	t.Helper()
	testkit.Long(t)
	for _, program := range []string{"git", "tar", "go"} {
		testkit.Program(t, program)
	}
	if _, err := output(t.Context(), root, nil, "git", "cat-file", "-e", firstCommit); err != nil {
		testkit.Missing(t, "the git history back to the first release, commit "+firstCommit)
	}
	first, err := buildFirst()
	check(t, err)
	current, err = buildCurrent()
	check(t, err)
	return first, current
}

// buildFirst keeps the source in the user's cache folder, since Go's build cache knows a package by its path.
var buildFirst = sync.OnceValues(func() (release, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return release{}, err
	}
	dir := filepath.Join(cache, "scpnode", firstCommit)
	r := release{source: filepath.Join(dir, "source"), binary: filepath.Join(dir, "scpnode")}
	if _, err := os.Stat(r.source); err != nil {
		if err := extractFirst(r.source); err != nil {
			return release{}, err
		}
	}
	return r, r.build()
})

// extractFirst makes the folder appear whole or not at all.
func extractFirst(source string) error {
	if err := os.MkdirAll(filepath.Dir(source), 0o755); err != nil {
		return err
	}
	partial, err := os.MkdirTemp(filepath.Dir(source), "partial-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(partial)
	archive := filepath.Join(scratch, "first.tar")
	if _, err := output(context.Background(), root, nil, "git", "archive", "--output", archive, firstCommit); err != nil {
		return err
	}
	if _, err := output(context.Background(), partial, nil, "tar", "-xf", archive); err != nil {
		return err
	}
	if err := os.Rename(partial, source); err != nil && !os.IsExist(err) { // another run may have been faster
		return err
	}
	return nil
}

var buildCurrent = sync.OnceValues(func() (release, error) {
	// go test reuses a result unless a file that the test itself has looked at changes.
	err := filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && entry.Name() == ".git" {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		return release{}, err
	}
	r := release{source: root, binary: filepath.Join(scratch, "scpnode")}
	return r, r.build()
})

func (r release) build() error {
	_, err := output(context.Background(), r.source, nil, "go", "build", "-buildvcs=false", "-o", r.binary, "./cmd/scpnode")
	return err
}

// command runs an scpnode command line against a cluster.
func (r release) command(ctx context.Context, cluster *admin.Client, args []string) (string, error) {
	env := []string{"SCPNODE_URL=" + strings.Join(cluster.URLs, ","), "SCPNODE_TOKEN=" + cluster.Token, "SCPNODE_CA="}
	return output(ctx, "", env, r.binary, args...)
}

// offline runs a command that needs no cluster.
func (r release) offline(t *testing.T, args ...string) string {
	t.Helper()
	text, err := r.command(t.Context(), &admin.Client{}, args)
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return text
}

// output returns a program's standard output. An error has its standard error.
func output(ctx context.Context, dir string, env []string, program string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(cmd.Environ(), env...)
	stdout, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w: %s", filepath.Base(program), strings.Join(args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(stdout), err
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t *testing.T, path, text string) string {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(path), 0o755))
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
