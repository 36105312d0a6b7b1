package access

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"scpnode/cluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/modules"
	"scpnode/internal/server/config"
)

func (s site) backup() string {
	path := filepath.Join(s.t.TempDir(), "backup")
	_, err := s.as("admin").Backup(s.t.Context(), path, modules.All.Kinds(), io.Discard)
	s.Check(err)
	return path
}

func (s site) readAll(root string) (all []byte) {
	s.Check(filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			content, _ := os.ReadFile(path) // a snapshot may be replaced meanwhile
			all = append(all, content...)
		}
		return nil // so may its folder
	}))
	return all
}

// secrets searches each node's configuration, log and data, and a backup. A token's hash, which is in all
// of them, shows that the search can find things; compression leaves random text as it is.
func (s site) secrets() {
	var packed []byte
	for i := 0; i < len(pin); i += 2 {
		packed = append(packed, pin[i]&0xf|pin[i+1]<<4)
	}
	secrets := map[string]string{"the PIN": pin, "the PIN in BCD": string(packed)}
	for name, text := range s.tokens {
		secrets["the token "+name] = strings.TrimPrefix(text, cluster.TokenPrefix)
	}
	places := []string{s.backup()}
	for _, node := range s.Nodes {
		places = append(places, filepath.Dir(node.Config))
		if log := string(s.readAll(node.Log())); strings.Contains(log, folder) || !strings.Contains(log, "44770090xxxx") || !strings.Contains(log, "refused a token") {
			s.t.Errorf("the log of %s is not masked, or lacks the refusals: %.2000s", node.ID, log)
		}
	}
	hash := cluster.HashToken(s.tokens["care"])
	for _, place := range places {
		content := s.readAll(place)
		if !bytes.Contains(content, hash[:]) {
			s.t.Errorf("%s lacks a token's hash", place)
		}
		for what, secret := range secrets {
			if bytes.Contains(content, []byte(secret)) {
				s.t.Errorf("%s holds %s", place, what)
			}
		}
	}
}

func (s site) recovery() {
	testkit.Long(s.t)
	backup, survivor := s.backup(), s.Nodes[0]
	s.Nodes[1].Kill()
	s.Nodes[2].Kill()

	// The others could be revoking tokens on the far side of a partition.
	s.Await(func() error {
		if got := s.ask(survivor, s.tokens["admin"], "GET /v1/node", ""); got.status != http.StatusServiceUnavailable {
			return fmt.Errorf("a node without a quorum answers %d", got.status)
		}
		return nil
	})
	s.want("config", "GET /v1/node", "", http.StatusOK, `"id":"n1"`)
	s.want("config", promotion, `{"confirmed": true}`, http.StatusOK, `"done":true`)
	s.wantRecovered("config cluster.promote")

	s.Check(survivor.Stop())
	s.Check(os.RemoveAll(survivor.DataDir()))
	s.Check(survivor.Edit(func(f *config.File) { f.Members = f.Members[:1] }))
	file, err := modules.All.LoadConfig(survivor.Config)
	s.Check(err)
	settings, err := file.NodeConfig(modules.All.Kinds(), slog.New(slog.DiscardHandler))
	s.Check(err)
	_, err = cluster.Restore(s.t.Context(), settings, cluster.RestoreOptions{Backup: backup})
	s.Check(err)
	s.Check(survivor.Start())
	s.wantRecovered("system:restore cluster.restore")
}

func (s site) wantRecovered(last string) {
	var lines []string
	s.Await(func() error {
		page, err := s.as("read").At(s.Nodes[0].Admin).Changes(s.t.Context(), cluster.ChangeQuery{SkipAccounts: true}, "")
		if lines = summary(page.Changes); err == nil && !strings.HasPrefix(lines[len(lines)-1], last) {
			err = fmt.Errorf("the changes end with %q, and not %q", lines[len(lines)-1], last)
		}
		return err
	})
	if !slices.Contains(lines, "admin token.revoke revoked:") {
		s.t.Errorf("earlier changes are lost: %q", lines)
	}
	s.want("masked", "GET /v1/whoami", "", http.StatusOK, `"role":"care","masked":true`)
	s.want("revoked", "GET /v1/whoami", "", http.StatusUnauthorized, "revoked")
}
