package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/eventlog"
	"scpnode/services"
)

const (
	maxBackups = 4 // at once, on one node
	// backupIdle is how long either end waits for the other. A backup as a whole may take any time.
	backupIdle = 2 * time.Minute
)

// A backup is a POST because, like a change, it gets an audit entry.
func (api *API) backupRoutes() {
	room := make(chan struct{}, maxBackups)
	rawRoute(api, "POST /v1/backups", ForAdmin, "Take a backup", "application/octet-stream", func(w http.ResponseWriter, r *http.Request) {
		select {
		case room <- struct{}{}:
			defer func() { <-room }()
		default:
			writeProblem(w, Problemf(http.StatusServiceUnavailable, "%d backups are already under way", maxBackups))
			return
		}
		out := &backupStream{w: w}
		// Once it has begun, the stream itself says why it ended early.
		if err := api.node.Backup(r.Context(), out); err != nil && !out.begun {
			writeProblem(w, api.problemOf(err))
		}
	}).TimeLimit(0)
}

type backupStream struct {
	w     http.ResponseWriter
	begun bool
}

func (b *backupStream) Write(p []byte) (int, error) {
	if !b.begun {
		b.begun = true
		b.w.Header().Set("Content-Type", "application/octet-stream")
	}
	// If the deadlines cannot be extended, the server's own limits apply.
	control, deadline := http.NewResponseController(b.w), time.Now().Add(backupIdle)
	_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline)
	return b.w.Write(p)
}

// Backup saves a backup as a file that only its owner can read. The file appears, or replaces an older one,
// only once all of it is on disk and has been verified. Progress is given the bytes as they come.
func (c *Client) Backup(ctx context.Context, path string, kinds services.Kinds, progress io.Writer) (info cluster.BackupInfo, err error) {
	if old, err := os.Stat(path); err == nil && !old.Mode().IsRegular() {
		return info, fmt.Errorf("%s is not a plain file", path)
	}
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return info, fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(draft.Name())
	defer draft.Close()

	err = errors.New("no node's URL is known")
	for _, base := range c.URLs {
		if err = c.download(ctx, base, draft, progress); err == nil {
			info, err = cluster.VerifyBackupOf(io.NewSectionReader(draft, 0, math.MaxInt64), kinds)
		}
		if !Retryable(err) {
			break
		}
	}
	if err == nil {
		err = draft.Sync()
	}
	if err != nil {
		return info, err
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return info, err
	}
	return info, eventlog.SyncDir(filepath.Dir(path))
}

func (c *Client) download(ctx context.Context, base string, file *os.File, progress io.Writer) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	idle := time.AfterFunc(backupIdle, func() { cancel(fmt.Errorf("%s has sent nothing for %v", base, backupIdle)) })
	defer idle.Stop()

	req, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimRight(base, "/")+"/v1/backups", nil)
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+c.Token)
	response, err := (&http.Client{Transport: c.transport()}).Do(req)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		if p := new(Problem); json.NewDecoder(io.LimitReader(response.Body, maxBody)).Decode(p) == nil && p.Status != 0 {
			return p
		}
		return fmt.Errorf("%s answered %s, and is perhaps not an scpnode", base, response.Status)
	}
	if err := file.Truncate(0); err != nil {
		return err
	}
	_, err = io.Copy(io.MultiWriter(io.NewOffsetWriter(file, 0), progress, watchdog{idle}), response.Body)
	return err
}

// watchdog restarts a timer at each write.
type watchdog struct{ *time.Timer }

func (w watchdog) Write(p []byte) (int, error) {
	w.Reset(backupIdle)
	return len(p), nil
}
