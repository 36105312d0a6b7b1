package certs_test

import (
	"bytes"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"scpnode/internal/lab/testkit"
	"scpnode/internal/server/certs"
)

const day = 24 * time.Hour

func read(tb testing.TB, path string) string {
	tb.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return string(text)
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestABadFileKeepsTheOldCertificateAndIsNamed(t *testing.T) {
	pki, stranger := testkit.NewPKI(t, "uk"), testkit.NewPKI(t, "uk").Files("n1", day)
	f, next := pki.Files("n1", day), pki.Files("n1", 2*day)
	k, err := certs.Load(f)
	if err != nil {
		t.Fatal(err)
	}
	old, ca, certificate, key := k.Leaf(), read(t, f.CA), read(t, f.Certificate), read(t, f.Key)
	put := func(ca, certificate, key string) (bool, error) {
		write(t, f.CA, ca)
		write(t, f.Certificate, certificate)
		write(t, f.Key, key)
		return k.Reload()
	}
	pairOf := func(o certs.Files) [3]string { return [3]string{ca, read(t, o.Certificate), read(t, o.Key)} }
	for want, texts := range map[string][3]string{
		"node.pem holds no PEM certificate":          {ca, "", key},
		"node.pem has a PEM block that is damaged":   {ca, certificate[:200], key},
		"ca.pem has a PEM block that is damaged":     {ca + ca[:200], certificate, key},
		"ca.pem holds no PEM certificate":            {key, certificate, key},
		"ca.pem is over the limit":                   {strings.Repeat(ca, 1000), certificate, key},
		"private key does not match public key":      {ca, read(t, next.Certificate), key},
		"a node cannot ask for a passphrase":         {ca, certificate, string(pem.EncodeToMemory(&pem.Block{Type: "ENCRYPTED PRIVATE KEY", Bytes: []byte("sealed")}))},
		"ca.pem does not vouch for":                  {read(t, stranger.CA), certificate, key},
		"signed by unknown authority":                pairOf(stranger),
		"node.pem expired at":                        pairOf(pki.Files("n1", -time.Minute)),
		"needs the URI scpnode://uk/n1 among its na": pairOf(pki.Files("n2", day)),
	} {
		changed, err := put(texts[0], texts[1], texts[2])
		wantError(t, err, want)
		if changed || k.Leaf() != old || !strings.Contains(k.Fault(), want) {
			t.Errorf("%s: changed %v, with the fault %q", want, changed, k.Fault())
		}
	}
	if changed, err := put(ca, certificate, key); changed || err != nil || k.Fault() != "" {
		t.Errorf("with the old files back: %v, %v, %q", changed, err, k.Fault())
	}
	asWindowsSavesIt := "\ufeff" + strings.ReplaceAll(read(t, next.Certificate), "\n", "\r\n")
	if changed, err := put(ca, asWindowsSavesIt, read(t, next.Key)); !changed || err != nil || !k.Leaf().NotAfter.After(old.NotAfter) {
		t.Errorf("with new files: %v, %v", changed, err)
	}
}

func TestWatchLogsEachThingOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := testkit.NewPKI(t, "uk").Files("n1", certs.ExpiryNotice+time.Minute)
		k, err := certs.Load(f)
		if err != nil {
			t.Fatal(err)
		}
		path := filepath.Join(t.TempDir(), "log")
		log, err := os.Create(path)
		if err != nil {
			t.Fatal(err)
		}
		defer log.Close()
		go k.Watch(t.Context(), slog.New(slog.NewTextHandler(log, nil)))
		after := func(d time.Duration, line string, want int) {
			time.Sleep(d)
			synctest.Wait()
			if text := read(t, path); strings.Count(text, line) != want {
				t.Errorf("the log should say %q %d times:\n%s", line, want, text)
			}
		}
		after(30*time.Second, "\n", 0)
		after(time.Minute, "about to expire", 1)
		key := read(t, f.Key)
		wantError(t, os.Remove(f.Key), "")
		after(time.Minute, "the old certificates stay in use", 1)
		write(t, f.Key, key+"\n")
		after(time.Minute, "new certificates are in use", 1)
	})
}

// handshake returns what the server makes of a client.
func handshake(tb testing.TB, server, client *tls.Config) error {
	near, far := net.Pipe()
	defer near.Close()
	go func() {
		defer far.Close()
		_, _ = tls.Client(far, client).Read(make([]byte, 1)) // takes the server's alert, if there is one
	}()
	return tls.Server(near, server).HandshakeContext(tb.Context())
}

func anyNode([]string) error { return nil }

// TestCertificatesOfAnotherPKI has OpenSSL judge ours, and make those that an operator's own CA might.
func TestCertificatesOfAnotherPKI(t *testing.T) {
	program := testkit.Program(t, "openssl")
	t.Chdir(t.TempDir())
	openssl := func(args ...string) {
		t.Helper()
		if out, err := exec.CommandContext(t.Context(), program, strings.Fields(strings.Join(args, " "))...).CombinedOutput(); err != nil {
			t.Fatalf("openssl %s: %v\n%s", args, err, out)
		}
	}
	ours := testkit.NewPKI(t, "uk").Files("n1", day)
	for _, purpose := range []string{"sslserver", "sslclient"} {
		openssl("verify -x509_strict -verify_ip 127.0.0.1 -purpose", purpose, "-CAfile", ours.CA, ours.Certificate)
	}

	const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -config /dev/null"
	openssl(request, "-subj /CN=root -keyout root.key -out root.pem -addext basicConstraints=critical,CA:true")
	openssl(request, "-subj /CN=mid -keyout mid.key -out mid.pem -addext basicConstraints=critical,CA:true -CA root.pem -CAkey root.key")
	issue := func(name, names, usages string) certs.Files {
		openssl(request, "-subj /CN=n1 -CA mid.pem -CAkey mid.key -keyout", name+".key", "-out", name+".pem", "-addext subjectAltName="+names, "-addext extendedKeyUsage="+usages)
		write(t, name+".pem", read(t, name+".pem")+read(t, "mid.pem"))
		return certs.Files{CA: "root.pem", Certificate: name + ".pem", Key: name + ".key"}
	}
	const both = "serverAuth,clientAuth"
	shared := issue("shared", "URI:scpnode://uk/n1,URI:scpnode://uk/n2", both)
	shared.Of = certs.Identity{Cluster: "uk", Node: "n2"}
	node, err := certs.Load(shared)
	if err != nil {
		t.Fatal(err)
	}
	wantError(t, handshake(t, node.Mutual(func(nodes []string) error { return errors.New(strings.Join(nodes, "+")) }), node.Mutual(anyNode)), "n1+n2")

	for _, c := range []struct {
		files certs.Files
		want  string
	}{
		{issue("peer", "URI:scpnode://uk/n3", both), ""},
		{issue("client", "DNS:n1", both), `names no node of cluster "uk"`},
		{issue("french", "URI:scpnode://fr/n1", both), `names no node of cluster "uk"`},
		{issue("spiffe", "URI:spiffe://uk/n1", both), `names no node of cluster "uk"`},
		{issue("half", "URI:scpnode://uk/n1", "clientAuth"), "needs both serverAuth and clientAuth"},
		{ours, "unknown authority"},
	} {
		own, err := tls.LoadX509KeyPair(c.files.Certificate, c.files.Key)
		if err == nil {
			err = handshake(t, node.Mutual(anyNode), &tls.Config{InsecureSkipVerify: true, Certificates: []tls.Certificate{own}})
		}
		wantError(t, err, c.want)
	}
}

func TestAPeersCertificateStopsWorkingWhenItExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pki := testkit.NewPKI(t, "uk")
		server := pki.Keeper("n1").Mutual(anyNode)
		peer, err := certs.Load(pki.Files("n2", time.Hour))
		if err != nil {
			t.Fatal(err)
		}
		wantError(t, handshake(t, server, peer.Mutual(anyNode)), "")
		time.Sleep(2 * time.Hour)
		wantError(t, handshake(t, server, peer.Mutual(anyNode)), "expired")
	})
}

func FuzzRead(f *testing.F) {
	files := testkit.NewPKI(f, "uk").Files("n1", day)
	f.Add(read(f, files.Certificate) + read(f, files.Key) + read(f, files.CA))
	f.Add("-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n")
	f.Fuzz(func(t *testing.T, text string) {
		write(t, files.CA, text)
		first, err := certs.Read(files.CA)
		if err != nil {
			wantError(t, err, files.CA)
			return
		}
		write(t, files.CA, string(certs.Encode(first...)))
		if again, err := certs.Read(files.CA); err != nil || !bytes.Equal(certs.Encode(again...), certs.Encode(first...)) {
			t.Errorf("%d certificates came back as %d: %v", len(first), len(again), err)
		}
	})
}

// BenchmarkHandshake is the work of both ends, which each greeting between nodes pays.
func BenchmarkHandshake(b *testing.B) {
	pki := testkit.NewPKI(b, "uk")
	server, client := pki.Keeper("n1"), pki.Keeper("n2")
	for b.Loop() {
		if err := handshake(b, server.Mutual(anyNode), client.Mutual(anyNode)); err != nil {
			b.Fatal(err)
		}
	}
}
