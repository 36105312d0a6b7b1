package testkit

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"
)

// TsharkDiameter dissects Diameter messages, and fails the test if tshark finds fault with any.
func TsharkDiameter[M ~[]byte](tb testing.TB, messages ...M) []Dissection {
	tb.Helper()
	const userLinkType = 147
	var file bytes.Buffer
	w, path := pcapgo.NewWriter(&file), filepath.Join(tb.TempDir(), "diameter.pcap")
	err := w.WriteFileHeader(1<<16, userLinkType)
	for _, m := range messages {
		err = errors.Join(err, w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(m), Length: len(m)}, m))
	}
	if err = errors.Join(err, os.WriteFile(path, file.Bytes(), 0o600)); err != nil {
		tb.Fatal(err)
	}
	dissections := TsharkFile(tb, path, "-o", `uat:user_dlts:"User 0 (DLT=147)","diameter","0","","0",""`)
	if len(dissections) != len(messages) {
		tb.Fatalf("tshark read %d of %d messages", len(dissections), len(messages))
	}
	for i, d := range dissections {
		if len(d.Faults()) > 0 {
			tb.Errorf("tshark faults message %d: %q", i, d.Faults())
		}
	}
	return dissections
}

// SelfSigned writes a certificate that is its own CA, and its key, as PEM files.
func SelfSigned(tb testing.TB, hosts ...string) (certificate, key string) {
	tb.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		tb.Fatal(err)
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: hosts[0]}, DNSNames: hosts, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}
	signed, errSign := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	secret, errKey := x509.MarshalPKCS8PrivateKey(private)
	dir := tb.TempDir()
	certificate, key = filepath.Join(dir, "certificate.pem"), filepath.Join(dir, "key.pem")
	if err := errors.Join(errSign, errKey,
		os.WriteFile(certificate, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}), 0o600),
		os.WriteFile(key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}), 0o600),
	); err != nil {
		tb.Fatal(err)
	}
	return certificate, key
}
