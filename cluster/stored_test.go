package cluster

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/spool"
	"scpnode/eventlog"
	"scpnode/internal/lab/samples"
	"scpnode/internal/lab/sim"
	"scpnode/internal/modules/portability/portedfile"
	"scpnode/services"
	"scpnode/services/portability"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

var store = flag.String("store", "", "write a data directory and its backup to testdata/stored/`NAME`.zip")

const (
	storedDir  = "testdata/stored"
	subscriber = "447700900123"
)

// newSolo returns a cluster of one node, whose data directory is "data" in a folder.
func newSolo(t *testing.T, dir string) *trio {
	c := newTrio(t, startNATS(t, 8<<20))
	config := &c.configs[0]
	config.Members, config.DataDir, config.Retention = config.Members[:1], filepath.Join(dir, "data"), 1e6*time.Hour
	return c
}

// unpack returns a folder with a stored data directory and its backup.
func unpack(t *testing.T, name string) string {
	t.Helper()
	archive, err := zip.OpenReader(filepath.Join(storedDir, name))
	if err != nil {
		t.Fatal(err)
	}
	defer archive.Close()
	dir := t.TempDir()
	if err := os.CopyFS(dir, archive); err != nil {
		t.Fatal(err)
	}
	return dir
}

// TestStoredData holds every release to the files that earlier ones wrote. Once a release is out, a failure here is
// a bug in the code, and never a reason to write the files again.
func TestStoredData(t *testing.T) {
	t.Parallel()
	if *store != "" {
		writeStored(t, filepath.Join(storedDir, *store+".zip"))
	}
	entries, err := os.ReadDir(storedDir)
	if err != nil || len(entries) == 0 {
		t.Fatalf("nothing is stored: %v", err)
	}
	for _, entry := range entries {
		t.Run(entry.Name(), func(t *testing.T) {
			dir := unpack(t, entry.Name())
			c, backup := newSolo(t, dir), filepath.Join(dir, "backup")
			config := c.configs[0]
			report, err := Audit(t.Context(), AuditOptions{DataDirs: []string{config.DataDir}, Backup: backup, ParseCatalog: config.ParseCatalog})
			c.check(err)
			if !report.Passed || report.Shards[0].SnapshotsMatched != 2 {
				t.Errorf("the audit: %+v", report)
			}
			restored := newSolo(t, t.TempDir())
			_, err = Restore(t.Context(), restored.configs[0], RestoreOptions{Backup: backup, Archives: []string{config.DataDir}})
			c.check(err)

			restored.wantStored(2)
			c.wantStored(3) // with the spool's
		})
	}
}

// wantStored starts the node, and checks what writeStored left.
func (c *trio) wantStored(cdrs int) {
	c.t.Helper()
	c.check(c.start(0))
	n := c.nodes[0]
	var page CDRPage
	c.eventually(func(ctx context.Context) error {
		account, errAccount := prepaid.Accounts{Commander: n}.Get(ctx, subscriber)
		routing, _ := n.Table("portability").(*portability.Store).Lookup(subscriber, time.Now())
		var err error
		if page, err = n.CDRs(ctx, "", 10); account.Balance != services.Unit/10 || routing != "5901" || n.Status().CatalogVersion != 2 || len(page.CDRs) != cdrs {
			err = errors.Join(err, fmt.Errorf("the account is %+v, ported to %q, with the CDRs %+v", account, routing, page.CDRs))
		}
		return errors.Join(errAccount, err)
	})

	// To come back with the cursor is to have exported the records.
	_, err := n.CDRs(c.t.Context(), page.Next, 10)
	c.check(err)
	c.stop(0)
	archive, err := eventlog.ReadArchive(filepath.Join(c.configs[0].DataDir, "shard-0", "archive"))
	c.check(err)
	defer archive.Close()
	if want := fmt.Sprintf("v1_%d.", archive.Exported()+1); !strings.HasPrefix(page.Next, want) {
		c.t.Errorf("the archive is exported up to %d, after the cursor %s", archive.Exported(), page.Next)
	}
}

// writeStored has a call before the backup, one between that and a snapshot, and one in the spool.
func writeStored(t *testing.T, path string) {
	dir, ctx := t.TempDir(), t.Context()
	c := newSolo(t, dir)
	signalling := &c.configs[0].Signalling
	signalling.Subsystems, signalling.Listeners = []sccp.SSN{sccp.SSNCAP}, []m3ua.ListenerConfig{{Address: "127.0.0.1:0"}}
	c.check(c.start(0))
	c.topUp(0, services.Unit)
	n := c.nodes[0]
	sw, err := sim.Connect(ctx, sim.Config{Links: sim.LinksTo(n.Status().Listeners[0].Address)})
	c.check(err)
	defer sw.Close()
	call := func() {
		sw.Place(ctx, sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: subscriber, Called: "442079460001", Talk: 45 * time.Second}, sim.Play{})
		time.Sleep(time.Second)
	}
	file, err := portedfile.Read("f.csv", strings.NewReader("number,routing_number\n"+subscriber+",5901\n"), portedfile.Options{})
	c.check(err)
	_, err = file.Send(ctx, portability.Imports{Log: n}, "first", func(int) {})
	c.check(err)
	call()

	var backup bytes.Buffer
	c.check(n.Backup(ctx, &backup))
	c.check(os.WriteFile(filepath.Join(dir, "backup"), backup.Bytes(), 0o600))
	_, err = n.ChangeCatalog(ctx, fmt.Append(nil, string(samples.FirstRelease), "# the second version\n"), "", 1)
	c.check(err)
	call()
	c.check(n.Snapshot())
	c.stop(0)

	files, err := eventlog.OpenDataDir(c.configs[0].DataDir, eventlog.Identity{Cluster: "test", Node: "n0", Shards: 1}, time.Now())
	c.check(err)
	spooled, err := files.OpenSpool(spool.MaxBytes)
	c.check(err)
	entry, err := proto.Marshal(&pb.Spooled{Records: [][]byte{pb.Append(nil, &pb.CDR{Setup: &pb.Setup{Service: "emergency", Called: "112"}, Ending: "routed"})}})
	c.check(errors.Join(err, spooled.Append(entry), spooled.Close(), files.Close()))

	out, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	c.check(err)
	packed := zip.NewWriter(out)
	c.check(errors.Join(packed.AddFS(os.DirFS(dir)), packed.Close(), out.Close()))
}
