# shellcheck shell=bash
# Completion for stmfadm, itadm, sbdadm, aluaadm and mpathadm. Subcommands and options come from the tool's own --help.

# Prints the names that a listing of the running daemon gives, or nothing.
_twinstar_names() {
    local stmfadm=$1 kind=$2
    shift 2
    "$stmfadm" "list-$kind" "$@" 2>/dev/null | sed '/^ /d; s/^[^:]*: //'
}

_twinstar() {
    local tool=$1 current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
    local at=1 state=() choices='' kind='' usage choice
    COMPREPLY=()
    [[ $previous != --state-dir ]] || return 0
    if [[ ${COMP_WORDS[1]} == --state-dir ]] && ((COMP_CWORD > 2)); then
        state=(--state-dir "${COMP_WORDS[2]}")
        at=3
    fi

    if ((COMP_CWORD == at)); then
        choices=$("$tool" --help 2>/dev/null | sed -n 's/^  \([a-z-]*\) .*/\1/p')$'\n--help\n--version'
        [[ ${tool##*/} == mpathadm ]] || choices+=$'\n--state-dir'
    else
        usage=$("$tool" "${COMP_WORDS[at]}" --help 2>/dev/null | sed -n 1p)
        if [[ $current == -* ]]; then
            choices=$(grep -oE -- '--[a-z-]+' <<<"$usage --help")
        elif [[ ${tool##*/} == mpathadm ]]; then
            if [[ $previous == --port || $previous == delete-port ]]; then
                choices=$("$tool" list-ports 2>/dev/null | sed '1d; s/ .*//')
            elif [[ $usage == *DISK* ]] && ((COMP_CWORD == 2)); then
                choices=$("$tool" list 2>/dev/null | sed '1d; s/ .*//')
            fi
        else
            case "${COMP_WORDS[at]} $previous" in
                *' --host-group' | 'add-view -h' | *'-hg-member -g' | *'-hg-member --group-name') kind=hg ;;
                *' --target-group' | 'add-view -t' | *'-tg-member -g' | *'-tg-member --group-name') kind=tg ;;
                *'-view -l' | *' --lu-name') kind=lu ;;
                'delete-hg '* | 'list-hg '*) kind=hg ;;
                'delete-tg '* | 'list-tg '*) kind=tg ;;
                *' --node' | *' --discard-node') choices=$'0\n1' ;;
                'maintenance '*) choices=$'on\noff' ;;
                create-*) ;;
                *' --volume' | *'-volume '* | 'replace-disk replace-disk' | 'replace-disk '[01]) kind=volume ;;
                *'-target '[!-]* | *'-target -'[fv] | *'-tg-member '*) kind=target ;;
                *) [[ ${usage##* } != *GUID* ]] || kind=lu ;;
            esac
            [[ -z $kind ]] || choices=$(_twinstar_names "${tool%"${tool##*/}"}stmfadm" "$kind" "${state[@]}")
        fi
    fi

    # Not compgen -W, which would expand a $(...) in a group's name.
    while IFS= read -r choice; do
        if [[ -n $choice && $choice == "$current"* ]]; then COMPREPLY+=("$(printf %q "$choice")"); fi
    done <<<"$choices"
}

complete -o default -F _twinstar stmfadm itadm sbdadm aluaadm mpathadm
