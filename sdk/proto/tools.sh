# Puts buf and the protocol's generators on the PATH of the script that sources this.
# They are pinned here, so that the module does not depend on them.
tools=$(mktemp -d)
trap 'rm -rf "$tools"' EXIT

# tool PACKAGE VERSION uses the copy on PATH if it has that version, and else builds one.
tool() {
	if found=$(command -v "${1##*/}") && go version -m "$found" | grep -q "^	mod	.*	$2	"; then
		return
	fi
	GOBIN=$tools go install "$1@$2"
}
tool github.com/bufbuild/buf/cmd/buf v1.75.0
tool google.golang.org/protobuf/cmd/protoc-gen-go v1.36.12
tool google.golang.org/grpc/cmd/protoc-gen-go-grpc v1.6.2
PATH=$tools:$PATH
