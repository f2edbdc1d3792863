function nbfa_serve(declaration, sweep)
% NBFA_SERVE  Speaks the nbfa subject protocol for a sampler in Octave or MATLAB.
%
%   nbfa_serve(declaration, @sweep) answers the gate until it hangs up.
%
%   declaration is a struct with the fields of docs/your-sampler.md. Labels start at 1.
%   state = sweep(state, hyper) runs one sweep. Vectors arrive as columns, and may go back either way.
%   declaration.updates, if given, is a struct of such functions.
%   declaration.distributions is a struct of functions that each take a struct of parameters and
%   return one draw. Write _ for - in their names, as in sum_log.

  if nargin < 2
    sweep = [];
  end
  next_line = line_reader();
  kept = struct();
  while true
    line = next_line();
    if isempty(line)
      return;
    end
    request = jsondecode(line);
    try
      switch request.type
        case 'hello'
          reply = hello(declaration);
        case 'counts'
          kept = data_of(request);
          reply = struct();
        case 'sweep'
          reply = sweeps(request, declaration, sweep, kept);
        case 'draw'
          reply = draws(request, declaration);
      end
    catch failure
      reply = struct('error', described(failure));
    end
    reply.id = request.id;
    fprintf('\n%s\n', jsonencode(reply));  % the sweep's own output may lack its line end
    if in_octave()
      fflush(stdout);
    end
  end
end

function answer = in_octave()
  answer = exist('OCTAVE_VERSION', 'builtin') > 0;
end

function next_line = line_reader()
  if in_octave()
    next_line = @octave_line;
  else  % matlab -batch refuses input()
    reader = javaObject('java.io.BufferedReader', ...
                        javaObject('java.io.InputStreamReader', eval('java.lang.System.in')));
    next_line = @() char(reader.readLine());
  end
end

function line = octave_line()
  try
    line = input('', 's');  % fgetl would wait for the next request too
  catch
    line = '';
  end
end

function seed_generators(seed)
  if ~in_octave()
    rng(seed);
    return;
  end
  generators = {@rand, @randn, @randg, @rande, @randp};
  for i = 1:numel(generators)
    generators{i}('state', [seed, i]);  % the same state would tie their streams together
  end
end

function text = described(failure)
  text = failure.message;
  for i = 1:numel(failure.stack)
    if ~strncmp(failure.stack(i).name, 'nbfa_serve', 10)
      text = sprintf('%s\n  in %s, line %d', text, failure.stack(i).name, failure.stack(i).line);
    end
  end
end

function reply = hello(declaration)
  reply = declaration;
  reply.protocol = 1;
  reply.first_index = 1;
  reply.keeps_counts = true;
  if isfield(reply, 'updates')
    reply.updates = fieldnames(reply.updates);
  end
  if isfield(reply, 'distributions')
    reply.distributions = strrep(fieldnames(reply.distributions), '_', '-');
  end
end

function data = data_of(request)
  data.counts = full(sparse(request.covariate, request.sample, request.count, request.V, request.J));
  data.token_covariate = zeros(0, 1);
  data.token_sample = zeros(0, 1);
  if ~isempty(request.count)
    data.token_covariate = reshape(repelem(request.covariate, request.count), [], 1);
    data.token_sample = reshape(repelem(request.sample, request.count), [], 1);
  end
end

function reply = sweeps(request, declaration, sweep, kept)
  if isfield(request, 'update')
    sweep = declaration.updates.(request.update);
  end
  seed_generators(request.seed);
  states = request.states;
  if isstruct(states)
    states = num2cell(states);
  end
  names = cellstr(request.returns);
  reply.seconds = 0;
  for i = 1:numel(states)
    state = shaped(states{i}, kept);
    started = tic;
    for n = 1:request.sweeps
      state = sweep(state, request.hyper);
      if isfield(state, 'r')
        state.K = numel(state.r);
      elseif isfield(state, 'z')
        state.K = max([state.K; state.z(:)]);
      end
    end
    reply.seconds = reply.seconds + toc(started);
    states{i} = struct();
    for name = reshape(names(isfield(state, names)), 1, [])
      states{i}.(name{1}) = full(double(state.(name{1})));
    end
  end
  reply.states = states;
end

% JSON gives an empty array no shape.
function state = shaped(state, kept)
  if ~isfield(state, 'counts')
    for name = reshape(fieldnames(kept), 1, [])
      state.(name{1}) = kept.(name{1});
    end
  end
  if ~isfield(state, 'z') || (state.K > 0 && ~isempty(state.z))
    return;
  end
  for name = {'r', 'z', 'b', 'token_covariate', 'token_sample', 'top_tables'}
    if isfield(state, name{1})
      state.(name{1}) = state.(name{1})(:);
    end
  end
  if isfield(state, 'tables_vk') && state.K == 0
    state.tables_vk = zeros(size(state.counts, 1), 0);
    state.tables_kj = zeros(0, size(state.counts, 2));
  end
end

function reply = draws(request, declaration)
  draw = declaration.distributions.(strrep(request.distribution, '-', '_'));
  seed_generators(request.seed);
  reply.draws = cell(request.count, 1);
  for i = 1:request.count
    reply.draws{i} = reshape(full(double(draw(request.parameters))), 1, []);
  end
end
