package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/tqmc/tqmc/sdk"
)

// headSize is how much of a file is examined to tell its encoding.
const headSize = 256

var utf8Mark = []byte("\ufeff")

// Decode returns data as UTF-8 whose lines end in "\n", and may overwrite it.
// Bytes of a legacy code page become U+FFFD: they can stand in a comment, but
// never in a key or a number. What is not text is an [*sdk.InputError].
func Decode(data []byte) ([]byte, error) {
	wide, err := detect(data[:min(len(data), headSize)])
	if err != nil {
		return nil, err
	}
	if wide != nil {
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return nil, err
		}
	}
	data = new(lineEnds).rewrite(bytes.TrimPrefix(data, utf8Mark))
	if !utf8.Valid(data) {
		data = bytes.ToValidUTF8(data, []byte("\ufffd"))
	}
	return data, nil
}

// NewReader is [Decode] for a stream, but leaves legacy bytes as they are.
func NewReader(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	wide, err := detect(head)
	if err != nil {
		return nil, err
	}
	if wide != nil {
		return &lineEnds{source: wide.NewDecoder().Reader(buffered)}, nil
	}
	if bytes.HasPrefix(head, utf8Mark) {
		_, _ = buffered.Discard(len(utf8Mark))
	}
	return &lineEnds{source: buffered}, nil
}

// binaryFormats are files that users mistake for text, with the mend for each.
var binaryFormats = []struct{ magic, reason string }{
	{"\x1f\x8b", "it is compressed with gzip; decompress it, or pipe it through zcat and give - as the file"},
	{"PK\x03\x04", "it is a zip archive, such as an .npz or .xlsx file; save the one table or document that is needed as text"},
	{"\x93NUMPY", "it is a single NumPy array; for a mixture, save all its arrays by name with numpy.savez"},
	{"MATLAB 5", "it is a MATLAB .mat file; export a table with writematrix or writetable"},
	{"MATLAB 7", "it is a MATLAB .mat file; export a table with writematrix or writetable"},
	{"\x80\x04\x95", "it is a Python pickle; export the arrays with numpy.save or numpy.savez"},
	{"\x80\x05\x95", "it is a Python pickle; export the arrays with numpy.save or numpy.savez"},
}

// detect returns the wide encoding of a file that starts with head, or nil if
// it has none.
func detect(head []byte) (encoding.Encoding, error) {
	for _, format := range binaryFormats {
		if bytes.HasPrefix(head, []byte(format.magic)) {
			return nil, sdk.Invalid("", "%s", format.reason)
		}
	}
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM), nil
	case starts("\xff\xfe"), starts("\xfe\xff"), wideASCII(head, 1):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM), nil
	case wideASCII(head, 0):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), nil
	case bytes.IndexByte(head, 0) >= 0:
		return nil, sdk.Invalid("", "it holds binary data, not text; check that it is the right file")
	}
	return nil, nil
}

// wideASCII reports whether head is mostly ASCII in UTF-16, with each
// character's own byte at the given place in its pair.
func wideASCII(head []byte, place int) bool {
	count := 0
	for i := 0; i+1 < len(head); i += 2 {
		if head[i+place] != 0 && head[i+1-place] == 0 {
			count++
		}
	}
	return count > len(head)/4
}

// lineEnds turns "\r\n" and "\r" into "\n".
type lineEnds struct {
	source      io.Reader
	afterReturn bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	n, err := l.source.Read(p)
	return len(l.rewrite(p[:n])), err
}

// rewrite converts the next piece of text in place.
func (l *lineEnds) rewrite(text []byte) []byte {
	if !l.afterReturn && bytes.IndexByte(text, '\r') < 0 {
		return text
	}
	kept := text[:0]
	for _, c := range text {
		switch {
		case c == '\r':
			kept = append(kept, '\n')
		case c != '\n' || !l.afterReturn:
			kept = append(kept, c)
		}
		l.afterReturn = c == '\r'
	}
	return kept
}
