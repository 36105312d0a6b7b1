package modules

import (
	"encoding/json"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"scpnode/internal/lab/testkit"
)

// The files that name every kind. The second holds the released struct catalog.Kinds, which has a field for each.
var lists = []string{"internal/modules/modules.go", "services/catalog/deprecated.go"}

func TestTheServerBuildsWithoutAKind(t *testing.T) {
	testkit.Long(t)
	root, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	for _, kind := range []string{"tollfree", "prepaid", "gateway"} {
		t.Run(kind, func(t *testing.T) {
			tree := overlay{t: t, Replace: map[string]string{}}
			tree.removeFolder(filepath.Join(root, "services", kind))
			tree.removeFolder(filepath.Join(root, "internal/modules", kind))
			for _, list := range lists {
				tree.removeLines(filepath.Join(root, list), `/`+kind+`"|\b`+kind+`\.[A-Z]`)
			}

			program := filepath.Join(t.TempDir(), "scpnode")
			build := exec.CommandContext(t.Context(), "go", "build", "-overlay", tree.save(), "-o", program, "scpnode/cmd/scpnode")
			if output, err := build.CombinedOutput(); err != nil {
				t.Fatalf("%v\n%s", err, output)
			}

			sample := filepath.Join(root, "services/catalog/sample.yaml")
			output, _ := exec.CommandContext(t.Context(), program, "catalog", "check", sample).CombinedOutput()
			if !regexp.MustCompile(`unknown key "(toll_free|prepaid|gateway)"`).Match(output) {
				t.Errorf("the program should refuse the sample catalog, which uses every kind, but says: %s", output)
			}
		})
	}
}

// overlay is the file of `go build -overlay`: changes that only the build sees.
type overlay struct {
	t *testing.T
	// Replace gives the file to read in place of each path. An empty one deletes the path.
	Replace map[string]string
}

func (o overlay) check(err error) {
	o.t.Helper()
	if err != nil {
		o.t.Fatal(err)
	}
}

func (o overlay) removeFolder(folder string) {
	o.check(filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			o.Replace[path] = ""
		}
		return err
	}))
}

func (o overlay) removeLines(path, pattern string) {
	text, err := os.ReadFile(path)
	o.check(err)
	o.Replace[path] = o.write(regexp.MustCompile(`(?m)^.*(`+pattern+`).*\n`).ReplaceAll(text, nil))
}

// save returns the path to give to the build.
func (o overlay) save() string {
	text, err := json.Marshal(o)
	o.check(err)
	return o.write(text)
}

func (o overlay) write(text []byte) string {
	path := filepath.Join(o.t.TempDir(), "file")
	o.check(os.WriteFile(path, text, 0o600))
	return path
}
