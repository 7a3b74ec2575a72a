function build(prefix, libraries)
%ESIKIT.BUILD Compile the MEX file against libesikit.
%   ESIKIT.BUILD(PREFIX) uses PREFIX/include/esikit.h and the library in PREFIX/lib, or in
%   PREFIX/target/release for a checkout. ESIKIT.BUILD(PREFIX, FOLDER) uses the library in FOLDER.
%   ESIKIT.BUILD looks in the checkout or install that holds this package, and then beside each
%   folder of the PATH.
%
%   It needs a C compiler: see mex -setup. Restart MATLAB if esikit was used before.
package = fileparts(mfilename('fullpath'));
if nargin > 0
    prefixes = {esikit.internal.text(prefix, 'the prefix')};
else
    above = fileparts(fileparts(fileparts(package)));
    beside = cellfun(@fileparts, strsplit(getenv('PATH'), pathsep()), 'UniformOutput', false);
    prefixes = [{above, fileparts(above)}, beside(~cellfun(@isempty, beside))];
end
if nargin > 1
    headers = fullfile(prefixes{1}, 'include');
else
    [headers, libraries] = find_library(prefixes);
end

sources = fullfile('src', {'gateway.c', 'handles.c', 'request.c', 'values.c'});
% Outside the package, where Octave would search the path again on every call.
folder = fileparts(package);
if exist('OCTAVE_VERSION', 'builtin')
    build_in_octave(folder, sources, headers, libraries);
else
    flags = {['-I' headers], ['-L' libraries], '-lesikit'};
    if ~ispc()
        flags = [flags, {['LDFLAGS=$LDFLAGS -Wl,-rpath,' quoted(libraries)], 'CFLAGS=$CFLAGS -std=c11'}];
    end
    sources = fullfile(folder, sources);
    mex('-outdir', folder, '-output', 'esikit_gateway', sources{:}, flags{:});
end
rehash();
end

function build_in_octave(folder, sources, headers, libraries)
% mkoctfile hands its arguments to two shells, which split paths at spaces. Its variables pass through one.
[headers, libraries] = deal(quoted(make_absolute_filename(headers)), quoted(make_absolute_filename(libraries)));
linking = ['-L' libraries];
if ~ispc()
    linking = [linking ' -Xlinker -rpath -Xlinker ' libraries];
end
restorers = {add_flags('CPPFLAGS', ['-I' headers]), add_flags('LDFLAGS', linking)};
before = cd(folder);
restorers{end + 1} = onCleanup(@() cd(before));
[output, status] = mkoctfile('--mex', '-o', 'esikit_gateway.mex', sources{:}, '-lesikit');
if status ~= 0
    error('esikit:failed', 'the MEX file did not compile. %s', output);
end
end

function restorer = add_flags(variable, flags)
before = getenv(variable);
setenv(variable, [strtrim(mkoctfile('-p', variable)) ' ' flags]);
restorer = onCleanup(@() setenv(variable, before));
end

function text = quoted(path)
if ispc()
    text = ['"' path '"'];
else
    text = ['''' strrep(path, '''', '''\''''') ''''];
end
end

function [headers, libraries] = find_library(prefixes)
for prefix = prefixes
    for folder = {'lib', 'lib64', fullfile('target', 'release')}
        files = fullfile(prefix{1}, folder{1}, {'libesikit.so', 'libesikit.dylib', 'esikit.dll.lib'});
        if any(isfile(files)) && isfile(fullfile(prefix{1}, 'include', 'esikit.h'))
            % The MEX file records where the library is, so the path must be absolute.
            listing = dir(files{find(isfile(files), 1)});
            libraries = listing.folder;
            headers = fullfile(prefix{1}, 'include');
            return
        end
    end
end
error('esikit:badInput', 'libesikit and esikit.h are not under %s. Give the folder that holds include and lib', ...
      strjoin(prefixes, ', '));
end
