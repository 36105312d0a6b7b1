package config

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"scpnode/internal/yamlfile"
)

// local has one key to a line, so that a case can replace a line by its key.
const local = `node: n1
members: [{id: n1, raft: "127.0.0.1:7001", nats: "127.0.0.1:7002"}]
admin: {listen: "127.0.0.1:7003", SECRET}
signalling: {point_code: 200}
`

const (
	secret   = "token_hash: sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"
	withTLS  = "tls: {ca: ca.pem, certificate: node.pem, key: /keys/node.pem}"
	remote   = `members: [{id: n1, raft: "10.0.1.1:7001", nats: "10.0.1.1:7002"}]`
	listener = "signalling: {point_code: 200, listeners: [{"
)

// with returns the local file with some lines replaced or added.
func with(lines ...string) []byte {
	all := strings.Split(strings.TrimSpace(local), "\n")
	for _, line := range lines {
		key, _, _ := strings.Cut(line, " ")
		if i := slices.IndexFunc(all, func(old string) bool { return strings.HasPrefix(old, key) }); i >= 0 {
			all[i] = line
		} else {
			all = append(all, line)
		}
	}
	return []byte(strings.ReplaceAll(strings.Join(all, "\n"), "SECRET", secret))
}

// verdicts pair the start of an error, or nothing, with the lines that cause it.
var verdicts = [][]string{
	{""},
	{`f:1: node: "n2" is not the id of any member`, "node: n2"},
	{`f:5: unknown key "shard"; did you mean "shards"?`, "shard: 2"},
	{`f:5: cluster: "a.b" is not a name`, "cluster: a.b"},
	{"f:5: shards: it must be from 1 to 256", "shards: 257"},
	{"f:5: replicas: it must be from 1 to 5", "replicas: 2"},
	{"f:5: retention: it must be at least 10m", "retention: 9m"},
	{`f:5: retention: "90d" is not a time`, "retention: 90d"},
	{`f:5: leader_sites.0: no member is in site "york"`, "leader_sites: [york]"},
	{"f:2: members: list the cluster's nodes", "members: []"},
	{"f:2: raft: a member needs this address", "members: [{id: n1}]"},
	{`f:2: raft: "localhost" is not an address`, "members: [{id: n1, raft: localhost}]"},
	{"f:2: members.0.nats: a member needs this address", `members: [{id: n1, raft: "localhost:1"}]`},
	{"f:2: nats: it cannot be the Raft address", `members: [{id: n1, raft: "h:1", nats: "h:1"}]`},
	{"f:2: members.1: it has the id or an address of n1", `members: [{id: n1, raft: "h:1", nats: "h:2"}, {id: n2, raft: "h:1", nats: "h:3"}]`},
	{"f:2: members: at least one must have the role full", `members: [{id: n1, role: witness, raft: "h:1", nats: "h:2"}]`},
	{`f:5: timeouts: "fast" is neither`, "raft: {timeouts: fast}"},
	{"f:5: election_timeout: it must be from 20ms", "raft: {election_timeout: 1ms}"},
	{"f:5: snapshot_entries: it must be at least 16", "raft: {snapshot_entries: 1}"},
	{"f:3: listen: the admin API needs an address", "admin: {SECRET}"},
	{"f:4: point_code: the SCP needs an ITU point code", "signalling: {}"},
	{"f:4: subsystems: list subsystem numbers", "signalling: {point_code: 1, subsystems: [1]}"},
	{"f:4: global_title: it must be an international number", "signalling: {point_code: 1, global_title: +44}"},
	{"f:4: answer_within: it must be from 100ms", "signalling: {point_code: 1, answer_within: 1m}"},

	{"f:2: members.0.raft: 10.0.1.1:7001 is beyond loopback, and has no TLS", remote},
	{"f:2: members.0.nats: 10.0.1.1:7002 is beyond loopback", remote, "plaintext: [raft, admin]"},
	{"f:5: raft.listen: :7001 is beyond loopback", `raft: {listen: ":7001"}`},
	{"f:5: nats.listen: [::]:7002 is beyond loopback", `nats: {listen: "[::]:7002"}`},
	{"f:3: admin.listen: 0.0.0.0:7003 is beyond loopback", `admin: {listen: "0.0.0.0:7003", SECRET}`},
	{"f:3: admin.listen: localhost.example.net:7003 is beyond", `admin: {listen: "localhost.example.net:7003", SECRET}`},
	{"", `admin: {listen: "[::1]:7003", SECRET}`},
	{"", `admin: {listen: ":7003", SECRET, certificate: c, key: k}`},
	{"", remote, "plaintext: [raft, nats]"},
	{"", remote, withTLS},
	{`f:5: plaintext: "true" is not raft, nats or admin`, "plaintext: true"},
	{"f:5: ca: tls needs all of", "tls:"},
	{"f:5: key: tls needs all of", "tls: {ca: a, certificate: c}"},
	{"f:3: admin.key: certificate and key go together", `admin: {listen: ":7003", SECRET, certificate: c}`},
	{"f:5: plaintext: it names admin, which has a certificate", `admin: {listen: ":7003", SECRET, certificate: c, key: k}`, "plaintext: admin"},

	{"f:5: urls.0: it is not a URL", `nats: {urls: ["http://u:password@h"]}`},
	{"f:5: listen: with urls there is no embedded server", `nats: {urls: ["tls://h"], listen: ":1"}`},
	{"f:5: credentials: they are for the servers of urls", "nats: {credentials: c}"},
	{"f:5: nats.urls.1: h is beyond loopback", `nats: {urls: ["nats://[::1]", "nats://u:password@h:4222"]}`, withTLS},
	{"f:5: nats.urls.1: either all must start with tls://", `nats: {urls: ["tls://a", "nats://b"]}`},
	{"f:5: nats: ca, certificate and key are for your own servers", "nats: {ca: a}"},
	{"f:5: nats.key: certificate and key go together", `nats: {urls: ["tls://a"], key: k}`},
	{"", `nats: {urls: ["nats://h"]}`, "plaintext: nats"},
	{"", `nats: {urls: ["tls://a", "tls://b"], ca: a}`},

	{"", `signalling: {point_code: 200, links: [{remote: "192.0.2.7:2905", exchange: double, routing_context: 10}]}`},
	{`f:4: exchange: unknown exchange "DE": write single or double`, `signalling: {point_code: 200, links: [{remote: "a:1", exchange: DE}]}`},
	{"", `signalling: {point_code: 200, links: [{remote: "a:1", stp_point_code: 0-1-1}]}`},
	{"f:4: links.0.stp_point_code: it must be an ITU point code", `signalling: {point_code: 200, links: [{remote: "a:1", stp_point_code: 16384}]}`},
	{"f:4: links.0.stp_point_code: it must be an ITU point code", `signalling: {point_code: 200, links: [{remote: "a:1", stp_point_code: 0}]}`},
	{"f:4: links.0.stp_point_code: that is the SCP's", `signalling: {point_code: 200, links: [{remote: "a:1", stp_point_code: 200}]}`},
	{"", listener + `address: ":2905", stp_point_code: 9, allow: [{addresses: 192.0.2.1, point_codes: [9, 100]}]}]}`},
	{"f:4: listeners.0.stp_point_code: nothing could be sent to 9", listener + `address: ":2905", stp_point_code: 9, allow: [{addresses: 192.0.2.1, point_codes: 100}]}]}`},
	{"", listener + `address: "127.0.0.1:2905", exchange: double, routing_context: 10, servers: [{routing_context: 20}]}]}`},
	{"", listener + `address: "127.0.0.1:2905", role: asp, routing_context: 10, traffic_mode: loadshare, asp_identifier: 1}]}`},
	{`f:4: role: unknown role "sg": write sgp or asp`, listener + `address: "127.0.0.1:2905", role: sg}]}`},
	{"f:4: address: a routing context, traffic mode or ASP identifier of our own needs", listener + `address: "127.0.0.1:2905", routing_context: 10}]}`},

	{"f:4: address: anyone who reaches :2905 could charge calls", listener + `address: ":2905"}]}`, withTLS},
	{"", listener + `address: ":2905", allow_any: true}]}`},
	{"", listener + `address: ":2905", allow: [{addresses: [192.0.2.1, "2001:db8::/32"], point_codes: 0-12-4}]}]}`},
	{"f:4: allow_any: it contradicts allow", listener + `address: ":2905", allow_any: true, allow: [{addresses: 192.0.2.1}]}]}`},
	{"f:4: allow: it is empty", listener + `address: "127.0.0.1:2905", allow: }]}`},
	{"f:4: addresses: list from 1 to 1024 addresses", listener + `address: ":2905", allow: [{point_codes: 1}]}]}`},
	{"f:4: point_codes: list some", listener + `address: ":2905", allow: [{addresses: 192.0.2.1, point_codes: []}]}]}`},
	{`f:4: addresses: "stp" is neither an IP address`, listener + `address: ":2905", allow: [{addresses: stp}]}]}`},
	{`f:4: addresses: "192.0.2.1/24" is ambiguous`, listener + `address: ":2905", allow: [{addresses: 192.0.2.1/24}]}]}`},
	{`f:4: addresses: "::ffff:192.0.2.1" would match nothing`, listener + `address: ":2905", allow: [{addresses: "::ffff:192.0.2.1"}]}]}`},
}

func TestVerdicts(t *testing.T) {
	for _, v := range verdicts {
		_, err := yamlfile.Parse[File]("f", with(v[1:]...))
		if (err == nil) != (v[0] == "") || err != nil && (!strings.HasPrefix(err.Error(), v[0]) || strings.Contains(err.Error(), "password")) {
			t.Errorf("%q\n got %v\nwant %s", v[1:], err, v[0])
		}
	}
}

func TestTheManualsSampleIsGood(t *testing.T) {
	page, err := os.ReadFile("../../../docs/operators/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	_, rest, _ := strings.Cut(string(page), "```yaml\n")
	sample, _, _ := strings.Cut(rest, "```")
	if _, err := yamlfile.Parse[File]("the sample", []byte(sample)); err != nil {
		t.Error(err)
	}
}

func TestEveryHostOfAMultiHomedAddressCounts(t *testing.T) {
	for address, want := range map[string]bool{"127.0.0.1/[::1]:2905": true, "127.0.0.1/192.0.2.1:2905": false, "127.0.0.1/:2905": false, "": false} {
		if OnLoopback(address) != want {
			t.Errorf("%q is on loopback: %v", address, !want)
		}
	}
}

func TestPathsAreRelativeToTheFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "scpnode.yaml")
	if err := os.WriteFile(path, with(withTLS, "plaintext: admin"), 0o600); err != nil {
		t.Fatal(err)
	}
	f, err := Load(path, nil)
	if err != nil {
		t.Fatal(err)
	}
	if want := (TLS{filepath.Join(dir, "ca.pem"), filepath.Join(dir, "node.pem"), "/keys/node.pem"}); *f.TLS != want || f.DataDir != filepath.Join(dir, "data") {
		t.Errorf("the paths are %+v and %s", f.TLS, f.DataDir)
	}
	if !f.Secures(RaftPort) || !f.Secures(NATSPort) || f.AdminURL() != "http://127.0.0.1:7003" {
		t.Errorf("plaintext should take TLS from the API alone, which is at %s", f.AdminURL())
	}
}

// FuzzFile wants a file that is accepted to leave no port open unless it says so, and to survive being written out.
func FuzzFile(f *testing.F) {
	for _, v := range verdicts {
		f.Add(with(v[1:]...))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		file, err := yamlfile.Parse[File]("f", text)
		if err != nil {
			return
		}
		for _, p := range []Port{RaftPort, NATSPort, AdminPort} {
			if a := string(file.Address(p)); a != "" && !OnLoopback(a) && file.TLS == nil && file.Admin.Key == "" && len(file.Plaintext) == 0 {
				t.Errorf("%s is open at %s", p, a)
			}
		}
		for _, l := range file.Signalling.forNode().Listeners {
			if !OnLoopback(l.Address) && len(l.Allow) == 0 && !strings.Contains(string(text), "allow_any") && utf8.Valid(text) {
				t.Errorf("signalling is open at %s", l.Address)
			}
		}
		written, err := yaml.Marshal(file)
		if err == nil {
			_, err = yamlfile.Parse[File]("f", written)
		}
		if err != nil && utf8.Valid(text) {
			t.Errorf("%v\n%s", err, written)
		}
	})
}
