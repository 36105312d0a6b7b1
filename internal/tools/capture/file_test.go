package capture

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"github.com/klauspost/compress/zstd"
)

func snoopOf(frames ...[]byte) []byte {
	file := []byte("snoop\x00\x00\x00\x00\x00\x00\x02\x00\x00\x00\x04")
	for _, f := range frames {
		size := u32(uint32(len(f)))
		file = slices.Concat(file, size, size, u32(uint32(24+padded(len(f)))), u32(0), u32(1), u32(0), f, make([]byte, -len(f)&3))
	}
	return file
}

func gzipped(tb testing.TB, content []byte) []byte {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, err := w.Write(content)
	check(tb, errors.Join(err, w.Close()))
	return file.Bytes()
}

func zstdOf(tb testing.TB, content []byte) []byte {
	w, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
	check(tb, err)
	return w.EncodeAll(content, nil)
}

func zipOf(tb testing.TB, content []byte, names ...string) []byte {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for _, name := range names {
		w, err := archive.Create(name)
		check(tb, err)
		_, err = w.Write(content)
		check(tb, err)
	}
	check(tb, archive.Close())
	return file.Bytes()
}

func TestPackedFiles(t *testing.T) {
	plain := ethernet(t, overSCTP(data(whole, 1, 3, beat("ping"))))
	for name, file := range map[string][]byte{
		"zstd":        zstdOf(t, plain),
		"zip":         zipOf(t, plain, "a.pcap", "__MACOSX/._a.pcap"),
		"gzip in zip": zipOf(t, gzipped(t, plain), "a.pcap.gz"),
		"snoop":       gzipped(t, snoopOf(overSCTP(data(whole, 1, 3, beat("ping"))))),
		"bzip2":       unhex(bzippedPing),
	} {
		wantRead(t, name, file, "1 m3ua ping")
	}
}

// bzippedPing was made with libbzip2, since Go has no writer.
const bzippedPing = "425a6839314159265359d9245331000024739efe6840004004002000a1400020001000080004000040a00054534680340d1e" +
	"a094f5281a32000c5f6afb806b46483e42899b6da4c9817b9c5ba22a84ee74abcef80aec7c5dc914e1424364914cc4"

func TestFormatsThatAreRefusedByName(t *testing.T) {
	plain := ethernet(t)
	var archive bytes.Buffer
	check(t, tar.NewWriter(&archive).WriteHeader(&tar.Header{Name: "a.pcap"}))
	for want, file := range map[string][]byte{
		"packed with xz":            []byte("\xfd7zXZ\x00"),
		"packed with LZ4":           []byte("\x04\x22\x4d\x18"),
		"a tar archive":             gzipped(t, archive.Bytes()),
		"it holds 2 files":          zipOf(t, plain, "a.pcap", "b.pcap"),
		"packed more than 3 times":  gzipped(t, gzipped(t, gzipped(t, gzipped(t, plain)))),
		"Microsoft Network Monitor": []byte("GMBU\x00\x02"),
		"datalink type 8":           []byte("snoop\x00\x00\x00\x00\x00\x00\x02\x00\x00\x00\x08"),
	} {
		if got := summary(bytes.NewReader(file)); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("want %q, got %q", want, got)
		}
	}
}

func TestUnpackedSizeIsLimited(t *testing.T) {
	const limit = 1 << 20
	for size, want := range map[int]string{limit: "", limit + 1: "unpacks to more than 1 MiB"} {
		zeros := make([]byte, size)
		for _, file := range [][]byte{gzipped(t, zeros), zstdOf(t, zeros), zipOf(t, zeros, "a"), gzipped(t, gzipped(t, zeros))} {
			in, err := unpack(bytes.NewReader(file), limit)
			check(t, err)
			n, err := io.Copy(io.Discard, in)
			if n != limit || (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%x of %d bytes gives %d, and %v", file[:4], size, n, err)
			}
		}
	}
}

func TestARecordIsLimited(t *testing.T) {
	file := pcapngOf(t, []layers.LinkType{layers.LinkTypeEthernet}, make([]byte, maxRecord+1<<16))
	wantRead(t, "pcapng", file, "1 the capture cannot be read further: a record is over the limit of 16 MiB")
}
