package setup

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"scpnode/cluster"
	"scpnode/internal/server/config"
	"scpnode/internal/yamlfile"
	"scpnode/services/catalog"
)

// Result says what Init wrote.
type Result struct {
	// Token is the first admin's.
	Token string    `json:"token"`
	CA    string    `json:"ca"`
	Nodes []Written `json:"nodes"`
	// Warnings are the catalog's.
	Warnings []catalog.Warning `json:"warnings,omitempty"`
}

// Written is a node's folder, and where the node will listen.
type Written struct {
	ID     string `json:"id"`
	Site   string `json:"site"`
	Host   string `json:"host"`
	Dir    string `json:"dir"`
	Config string `json:"config"`
	Admin  string `json:"admin"`
	M3UA   string `json:"m3ua"`
}

// Init writes a cluster's files into a folder that is empty or absent. It writes nothing for a wrong plan.
func Init(p Plan) (*Result, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	first, err := catalog.Parse(p.Catalog, p.Kinds)
	if err != nil {
		return nil, err
	}
	dir, err := filepath.Abs(p.Dir)
	if err != nil {
		return nil, err
	}
	f := Folder(dir)
	token, hash := cluster.NewToken()
	r := &Result{Token: token, CA: f.CA(), Warnings: first.Warnings()}
	configs := map[string][]byte{}
	for _, n := range p.Nodes {
		if configs[n.ID], err = p.render(n, hash); err != nil {
			return nil, err
		}
		r.Nodes = append(r.Nodes, Written{
			ID: n.ID, Site: n.Site, Host: n.Host, Dir: f.path(n.ID), Config: f.path(n.ID, configFile),
			Admin: "https://" + n.address(adminPort), M3UA: p.m3ua(n, n.address),
		})
	}
	if entries, err := os.ReadDir(dir); len(entries) > 0 {
		return nil, fmt.Errorf("%s is not empty, and init overwrites nothing; for one more node, see `scpnode cert issue`", p.Dir)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if err := p.write(f, configs); err != nil {
		return nil, fmt.Errorf("%w; empty %s before you try again", err, p.Dir)
	}
	return r, nil
}

func (p *Plan) write(f Folder, configs map[string][]byte) error {
	if err := f.CreateCA(p.Cluster); err != nil {
		return err
	}
	for _, n := range p.Nodes {
		_, err := f.Issue(n.ID, append([]string{n.Host}, p.APINames...), p.Days)
		if err != nil {
			return err
		}
		if err := create(f.path(n.ID, catalogFile), p.Catalog, public); err != nil {
			return err
		}
		if err := create(f.path(n.ID, configFile), configs[n.ID], secret); err != nil {
			return err
		}
	}
	return nil
}

// m3ua keeps signalling on loopback until someone is allowed.
func (p *Plan) m3ua(n Node, open func(offset int) string) string {
	if len(p.Allow) == 0 && !p.AllowAny && !n.onLoopback() {
		return net.JoinHostPort("127.0.0.1", n.port(m3uaPort))
	}
	return open(m3uaPort)
}

//go:embed scpnode.yaml.tmpl
var configText string

var configTemplate = template.Must(template.New(configFile).Funcs(template.FuncMap{"text": text, "list": list}).Parse(configText))

// page is what the template shows.
type page struct {
	Plan
	Node                    Node
	Members                 []config.Member
	TLS                     *config.TLS
	Raft, NATS, Admin, M3UA string // to bind
	TokenHash               cluster.TokenHash
}

// render returns a node's file, once that has passed the checks that the node will make.
func (p *Plan) render(n Node, hash cluster.TokenHash) ([]byte, error) {
	view := page{Plan: *p, Node: n, TLS: NodeFiles(), Admin: n.listen(adminPort), M3UA: p.m3ua(n, n.listen), TokenHash: hash}
	if n.listen(raftPort) != n.address(raftPort) {
		view.Raft, view.NATS = n.listen(raftPort), n.listen(natsPort)
	}
	shares := func(o Node) bool { return o.ID != n.ID && (o.Host == n.Host || n.onLoopback() && o.onLoopback()) }
	if filepath.IsAbs(p.DataDir) && slices.ContainsFunc(p.Nodes, shares) {
		view.DataDir = filepath.Join(p.DataDir, n.ID)
	}
	for _, m := range p.Nodes {
		view.Members = append(view.Members, config.Member{
			ID: m.ID, Site: m.Site, Role: m.Role, Raft: config.Address(m.address(raftPort)), NATS: config.Address(m.address(natsPort)),
		})
	}
	var out bytes.Buffer
	if err := configTemplate.Execute(&out, view); err != nil {
		return nil, err
	}
	if _, err := yamlfile.Parse[config.File](configFile, out.Bytes()); err != nil {
		return nil, errors.Unwrap(err) // without the line of a file that nobody will see
	}
	return out.Bytes(), nil
}

var plainText = regexp.MustCompile(`^[\w/]([\w/.:-]*\w)?$`)

// text quotes only what YAML could misread. JSON's forms are YAML's too.
func text(value any) (string, error) {
	if s := fmt.Sprint(value); plainText.MatchString(s) && !strings.EqualFold(s, "null") {
		return s, nil
	}
	return list(value)
}

func list(value any) (string, error) {
	encoded, err := json.Marshal(value)
	return string(encoded), err
}
