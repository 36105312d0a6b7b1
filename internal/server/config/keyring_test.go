package config

import (
	"fmt"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/yamlfile"
)

func TestEachPortGetsItsOwnCertificate(t *testing.T) {
	node := testkit.NewPKI(t, "scpnode").Files("n1", time.Hour)
	api, bus := testkit.NewPKI(t, "public").Files("api", time.Hour), testkit.NewPKI(t, "theirs").Files("client", time.Hour)
	f, err := yamlfile.Parse[File]("f", with(
		fmt.Sprintf("tls: {ca: %q, certificate: %q, key: %q}", node.CA, node.Certificate, node.Key),
		fmt.Sprintf(`admin: {listen: ":7003", SECRET, certificate: %q, key: %q}`, api.Certificate, api.Key),
		fmt.Sprintf(`nats: {urls: "tls://h", ca: %q, certificate: %q, key: %q}`, bus.CA, bus.Certificate, bus.Key),
	))
	if err != nil {
		t.Fatal(err)
	}
	keys, err := f.LoadKeyring()
	if err != nil {
		t.Fatal(err)
	}
	var c cluster.Config
	keys.Secure(&c)
	ofRaft, _ := c.RaftTLS(nil).GetCertificate(nil) // it has no error to give
	ofAPI, _ := keys.Admin().GetCertificate(nil)
	got := []string{ofRaft.Leaf.Subject.CommonName, ofAPI.Leaf.Subject.CommonName, c.NATS.Client().Certificates[0].Leaf.Subject.CommonName}
	for _, certificate := range c.Certificates() {
		got = append(got, fmt.Sprint(certificate.Use, "/", time.Until(certificate.Expires) > time.Hour))
	}
	if want := "[n1 api client node/false ca/true admin/false nats/false nats_ca/true]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
}
