package setup

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"scpnode/cluster"
	"scpnode/internal/modules"
	"scpnode/internal/server/certs"
	"scpnode/internal/server/config"
	"scpnode/internal/yamlfile"
)

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want %q", err, want)
	}
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func planOf(t *testing.T, nodes ...string) Plan {
	t.Helper()
	p := DefaultPlan(modules.All.Kinds())
	p.Dir = filepath.Join(t.TempDir(), "uk")
	for _, text := range nodes {
		n, err := ParseNode(text)
		wantError(t, err, "")
		p.Nodes = append(p.Nodes, n)
	}
	return p
}

func TestInitWritesFilesThatPassTheCheck(t *testing.T) {
	p := planOf(t, "n1,london,10.0.1.1", "null, leeds, scp.example.net", "007,glasgow,[2001:db8::1]:8001,witness", "n4,glasgow,2001:db8::1,standby")
	allowed, err := ParseAllowed("2001:db8::/32,0-12-4,101")
	wantError(t, err, "")
	p.Allow, p.APINames, p.DataDir = []config.Allowed{allowed}, []string{"api.example.net"}, "/srv/scp #1: data"
	r, err := Init(p)
	wantError(t, err, "")

	var got []string
	for _, n := range r.Nodes {
		report, err := Check(n.Config, modules.All)
		wantError(t, err, "")
		f, err := modules.All.LoadConfig(n.Config)
		wantError(t, err, "")
		chain, err := certs.Read(f.TLS.Certificate)
		wantError(t, err, "")
		wantError(t, chain[0].VerifyHostname("api.example.net"), "")
		same(t, fmt.Sprint(f.Signalling.Listeners[0].Allow[0].PointCodes, report.Warnings), "[100 101] []")
		got = append(got, fmt.Sprint(report.Node, " ", n.Admin, " ", f.DataDir, " ", report.Ports))
	}
	same(t, got, []string{
		"n1 https://10.0.1.1:7003 /srv/scp #1: data [{raft 10.0.1.1:7001 mutual TLS} {nats 10.0.1.1:7002 mutual TLS} {admin 10.0.1.1:7003 TLS} {m3ua 10.0.1.1:2905 allow list}]",
		"null https://scp.example.net:7003 /srv/scp #1: data [{raft 0.0.0.0:7001 mutual TLS} {nats 0.0.0.0:7002 mutual TLS} {admin 0.0.0.0:7003 TLS} {m3ua 0.0.0.0:2905 allow list}]",
		"007 https://[2001:db8::1]:8003 /srv/scp #1: data/007 [{raft [2001:db8::1]:8001 mutual TLS} {nats [2001:db8::1]:8002 mutual TLS} {admin [2001:db8::1]:8003 TLS} {m3ua [2001:db8::1]:8004 allow list}]",
		"n4 https://[2001:db8::1]:7003 /srv/scp #1: data/n4 [{raft [2001:db8::1]:7001 mutual TLS} {nats [2001:db8::1]:7002 mutual TLS} {admin [2001:db8::1]:7003 TLS} {m3ua [2001:db8::1]:2905 allow list}]",
	})
}

func TestInitKeepsSecretsAndOverwritesNothing(t *testing.T) {
	p := planOf(t, "n1,london,10.0.1.1")
	r, err := Init(p)
	wantError(t, err, "")
	same(t, r.Nodes[0].M3UA, "127.0.0.1:2905")
	read := func() map[string]string {
		files := map[string]string{}
		wantError(t, filepath.Walk(p.Dir, func(path string, info fs.FileInfo, err error) error {
			text, _ := os.ReadFile(path) // a folder has none
			files[path] = string(text)
			if (info.IsDir() || strings.Contains(string(text), "PRIVATE KEY")) && info.Mode()&0o077 != 0 {
				t.Errorf("%s has the mode %v", path, info.Mode())
			}
			if strings.Contains(string(text), r.Token) {
				t.Errorf("%s holds the token", path)
			}
			return err
		}), "")
		return files
	}
	before := read()
	_, err = Init(p)
	wantError(t, err, "init overwrites nothing")
	_, err = Folder(p.Dir).Issue("n1", nil, 1)
	wantError(t, err, "already has a certificate")
	same(t, read(), before)
}

func TestAWrongPlanWritesNothing(t *testing.T) {
	for want, spoil := range map[string]func(*Plan){
		"from 1 to 64 nodes":           func(p *Plan) { p.Nodes = nil },
		"two nodes are called N1":      func(p *Plan) { p.Nodes[1].ID = "N1" },
		"would both use 10.0.1.1:7003": func(p *Plan) { p.Nodes[1].Host, p.Nodes[1].Port = "10.0.1.1", 7003 },
		`"../n2" is not a name`:        func(p *Plan) { p.Nodes[1].ID = "../n2" },
		`"u k" is not a name`:          func(p *Plan) { p.Cluster = "u k" },
		"shards: it must be from 1":    func(p *Plan) { p.Shards = 0 },
		"needs an ITU point code":      func(p *Plan) { p.PointCode = 1 << 14 },
		"from 1 to 3650 days":          func(p *Plan) { p.Days = 0 },
		`"https://api" is not a host`:  func(p *Plan) { p.APINames = []string{"https://api"} },
		"catalog: the file is empty":   func(p *Plan) { p.Catalog = nil },
	} {
		p := planOf(t, "n1,london,10.0.1.1", "n2,leeds,10.0.2.1")
		spoil(&p)
		_, err := Init(p)
		wantError(t, err, want)
		_, err = os.Stat(p.Dir)
		wantError(t, err, "no such file")
	}
	for text, want := range map[string]string{
		"n1,10.0.1.1": "write ID,SITE,HOST", "n1,a,10.0.1.256": "not a host name", "n1,a,0.0.0.0": "not a host name", "n1,a,": "not a host name",
		"n1,a,h:65533": "not a port", "n1,a,h,voter": "not full, witness or standby",
	} {
		_, err := ParseNode(text)
		wantError(t, err, want)
	}
}

func TestEachStepOfARotationLeavesGoodFiles(t *testing.T) {
	p := planOf(t, "n1,london,10.0.1.1", "n2,leeds,scp2")
	r, err := Init(p)
	wantError(t, err, "")
	f := Folder(p.Dir)
	step := func(err error, want string, cas int) {
		t.Helper()
		wantError(t, err, want)
		for _, n := range r.Nodes {
			_, err := Check(n.Config, modules.All)
			wantError(t, err, "")
			trusted, _ := certs.Read(f.path(n.ID, caFile)) // the check has read it
			same(t, len(trusted), cas)
		}
	}
	_, err = f.Renew([]string{"n1", "n3"}, nil, 1)
	step(err, `no certificate of "n3"`, 1)
	_, err = f.NewCA()
	step(err, "", 2)
	_, err = f.NewCA()
	step(err, "under way", 2)
	renewed, err := f.Renew([]string{"n1"}, []string{"scp1"}, certs.CADays)
	step(err, "", 2)
	same(t, renewed[0].Hosts, []string{"localhost", "scp1", "10.0.1.1", "127.0.0.1"})
	_, err = f.DropOldCA()
	step(err, "the certificate of n2 is from the old authority", 2)
	_, err = f.Renew(nil, nil, 1)
	step(err, "", 2)
	_, err = f.DropOldCA()
	step(err, "", 1)
	_, err = Folder(r.Nodes[0].Dir).Renew(nil, nil, 1)
	wantError(t, err, "give the folder that `scpnode init` wrote")
}

func TestCheckWarnsAndNamesEveryBadFile(t *testing.T) {
	p := planOf(t, "n1,london,10.0.1.1", "n2,leeds,10.0.2.1")
	p.Days, p.AllowAny = 7, true
	r, err := Init(p)
	wantError(t, err, "")
	f, path := Folder(p.Dir), r.Nodes[0].Config
	text, err := os.ReadFile(path)
	wantError(t, err, "")
	wantError(t, replace(path, []byte(strings.ReplaceAll(string(text), "10.0.1.1", "10.0.1.2")), secret), "")
	wantError(t, os.Chmod(f.path("n1", keyFile), public), "")
	report, err := Check(path, modules.All)
	wantError(t, err, "")
	for _, want := range []string{"m3ua at 10.0.1.2:2905 is open", "the node certificate expires", "every user may read", "will refuse this node as 10.0.1.2"} {
		if !slices.ContainsFunc(report.Warnings, func(w string) bool { return strings.Contains(w, want) }) {
			t.Errorf("no warning says %q: %q", want, report.Warnings)
		}
	}
	wantError(t, os.Rename(f.path("n2", keyFile), f.path("n1", keyFile)), "")
	wantError(t, replace(f.path("n1", catalogFile), []byte("servics: []"), public), "")
	_, err = Check(path, modules.All)
	wantError(t, err, "private key does not match")
	wantError(t, err, `catalog.yaml:1: unknown key "servics"`)
}

// FuzzPlan wants whatever the flags accept to come back unchanged from the file that they make.
func FuzzPlan(f *testing.F) {
	f.Add("n1,london,10.0.1.1", "192.0.2.0/24,100", "/var/lib/scpnode")
	f.Add("Null,0x1,[::1]:1,full", "::1", "a: b\n#")
	_, hash := cluster.NewToken()
	f.Fuzz(func(t *testing.T, node, allow, dataDir string) {
		n, errNode := ParseNode(node)
		allowed, errAllowed := ParseAllowed(allow)
		if errNode != nil || errAllowed != nil {
			return
		}
		p := DefaultPlan(modules.All.Kinds())
		p.Nodes, p.Allow, p.DataDir = []Node{n}, []config.Allowed{allowed}, strings.ToValidUTF8(dataDir, "")
		text, err := p.render(n, hash)
		if err != nil {
			return
		}
		got, err := yamlfile.Parse[config.File]("", text)
		wantError(t, err, "")
		same(t, []string{got.Node, got.Members[0].Site, string(got.Members[0].Raft), got.DataDir}, []string{n.ID, n.Site, n.address(raftPort), p.DataDir})
		same(t, fmt.Sprint(got.Signalling.Listeners[0].Allow), fmt.Sprint(p.Allow))
	})
}
