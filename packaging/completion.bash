# shellcheck shell=bash
# Completion for stmfadm, itadm, sbdadm, aluaadm and mpathadm. Subcommands and options come from the tool's own --help.

# Prints the names that a listing of the running daemon gives, or nothing.
_twinstar_names() {
    local stmfadm=$1 kind=$2
    shift 2
    case $kind in
        lu) "$stmfadm" list-lu -v "$@" | sed -n 's/^LU Name: //p; s/^ *Alias *: //p' ;;
        token) "$stmfadm" list-token "$@" | sed '1d; s/ .*//' ;;
        snapshot) "$stmfadm" list-snapshot "$@" | sed -E '1d; s/( +[^ ]+){2} *$//' ;;
        *) "$stmfadm" "list-$kind" "$@" | sed -n 's/^[^[:space:]][^:]*: //p' ;;
    esac 2>/dev/null
}

# _twinstar_takes_value USAGE WORD
_twinstar_takes_value() { [[ $2 == -* && $1 =~ [[\ |]"$2"(\|--[a-z-]+)?\ [^[-] ]]; }

_twinstar() {
    local tool=$1 words=() word previous=''
    # Bash splits an IQN, DISK@NAME and NAME=VALUE into several words.
    for word in "${COMP_WORDS[@]:0:COMP_CWORD+1}"; do
        if [[ $word == [:@=] || $previous == [:@=] ]]; then words[-1]+=$word; else words+=("$word"); fi
        previous=$word
    done
    local current=${words[-1]} last=$((${#words[@]} - 1))
    local at=1 operands=0 state=() choices='' kind='' usage choice i
    previous=${words[last - 1]}
    COMPREPLY=()
    local where='^--(state-dir|url|token-file|fingerprint)$'
    [[ ! $previous =~ $where ]] || return 0
    while [[ ${words[at]} =~ $where ]] && ((last > at + 1)); do
        state+=("${words[@]:at:2}")
        ((at += 2))
    done

    if ((last == at)); then
        choices=$("$tool" --help 2>/dev/null | sed -n 's/^  \([a-z-]*\) .*/\1/p')$'\n--help\n--version'
        [[ ${tool##*/} == mpathadm ]] || choices+=$'\n--state-dir\n--url\n--token-file\n--fingerprint'
    else
        usage=$("$tool" "${words[at]}" --help 2>/dev/null | sed -n 1p)
        for ((i = at + 1; i < last; i++)); do
            [[ ${words[i]} == -* ]] || _twinstar_takes_value "$usage" "${words[i - 1]}" || ((++operands))
        done
        if [[ $current == -* ]]; then
            choices=$(grep -oE -- '--[a-z-]+' <<<"$usage --help")
        elif [[ ${tool##*/} == mpathadm ]]; then
            if [[ $previous == --port || $previous == delete-port ]]; then
                choices=$("$tool" list-ports 2>/dev/null | sed '1d; s/ .*//')
            elif [[ $usage == *DISK* && $previous != attach ]] && ((last == 2)); then
                choices=$("$tool" list 2>/dev/null | sed '1d; s/ .*//')
            fi
        else
            case "${words[at]} $previous" in
                *' --host-group' | 'add-view -h' | *'-hg-member -g' | *'-hg-member --group-name') kind=hg ;;
                *' --target-group' | 'add-view -t' | *'-tg-member -g' | *'-tg-member --group-name') kind=tg ;;
                'set-host-rules -g' | 'set-host-rules --group-name') kind=tg ;;
                *'-view -l' | *' --lu-name' | 'create-snapshot create-snapshot' | 'create-snapshot --json') kind=lu ;;
                'delete-hg '* | 'list-hg '*) kind=hg ;;
                'delete-tg '* | 'list-tg '*) kind=tg ;;
                *' --host') kind=host ;;
                *' --node' | *' --discard-node') choices=$'0\n1' ;;
                'maintenance '*) choices=$'on\noff' ;;
                *' --role') choices=$'admin\nviewer' ;;
                'delete-token '*) kind=token ;;
                create-*) ;;
                *' --volume' | *'-volume '* | 'replace-disk replace-disk' | 'replace-disk '[01]) kind=volume ;;
                *'-target '[!-]* | *'-target -'[fv] | *'-tg-member '*) kind=target ;;
                *)
                    _twinstar_takes_value "$usage" "$previous" || case "$operands $usage" in
                        '0 '*DISK@NAME*) kind=snapshot ;;
                        *DISK...* | '0 '*' DISK' | '0 '*' DISK [PATH]' | '0 '*' DISK|FILE' | '0 '*GUID*) kind=lu ;;
                        *HOST...* | '0 '*' HOST' | *INITIATOR*) kind=host ;;
                        '0 '*'|discovery'*) kind=target choices=$'discovery\n' ;;
                    esac
                    ;;
            esac
            [[ -z $kind ]] || choices+=$(_twinstar_names "${tool%"${tool##*/}"}stmfadm" "$kind" "${state[@]}")
        fi
    fi

    # Bash replaces only the end of a word that it has split, which it passes as $2.
    local kept=${current%"${2-$current}"}
    # Not compgen -W, which would expand a $(...) in a group's name.
    while IFS= read -r choice; do
        if [[ -n $choice && $choice == "$current"* ]]; then COMPREPLY+=("$(printf %q "${choice#"$kept"}")"); fi
    done <<<"$choices"
}

complete -o default -F _twinstar stmfadm itadm sbdadm aluaadm mpathadm
